"""Capital: over the run-off, over one year, and by the standard formula; and the principle that charges for it."""
