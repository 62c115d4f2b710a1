"""What each command does. They are in three files, so that each loads only the libraries that it needs."""
