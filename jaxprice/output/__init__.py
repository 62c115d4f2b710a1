"""Output: the result, its tables, charts and report, and exported files. It knows only plain data."""
