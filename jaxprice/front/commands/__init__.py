"""What each command does. They are in separate files, so that each loads only the libraries that it needs."""
