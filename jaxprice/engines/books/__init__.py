"""Books of members: each one's exact value, their individual risk, and the book on a table or on paths."""
