"""What a table in a file says about mortality."""
