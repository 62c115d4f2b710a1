"""Premium principles, their calibration, and measures of risk."""
