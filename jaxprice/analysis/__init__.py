"""What is written once over any engine: the run, calibration, sensitivities, scenarios, hedges, capital, warnings."""
