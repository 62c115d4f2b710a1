"""Mortality that is known: life tables and laws."""
