"""The engine of fitted models, which simulates paths."""
