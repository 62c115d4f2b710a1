"""Estimates of models from data."""
