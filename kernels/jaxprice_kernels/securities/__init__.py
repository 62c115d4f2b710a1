"""Payoffs that are not linear in survival, and interest rates."""
