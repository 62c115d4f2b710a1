"""Simulated paths of a fitted model."""
