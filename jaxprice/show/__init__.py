"""Results for people: text, charts and HTML."""
