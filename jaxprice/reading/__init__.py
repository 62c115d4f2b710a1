"""One reading layer: bytes (`files`), cells (`cells`), a table with a header (`frames`), then its meaning."""
