"""From any file to a table: bytes (`files`), cells (`cells`), then columns under a header (`frames`)."""
