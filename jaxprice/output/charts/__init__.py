"""Charts, by subject. Each is drawn from plain data: a part of a result, or a few arrays."""
