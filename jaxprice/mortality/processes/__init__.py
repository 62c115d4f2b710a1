"""From a model's estimates to the time series that project them."""
