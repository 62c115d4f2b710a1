"""Engines: one for each way to value, with calibration, risk and scenarios written once over them."""
