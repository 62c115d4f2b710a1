"""From data to a model's estimates, with their diagnostics."""
