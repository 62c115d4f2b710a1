"""Principles: what is charged for risk. They know nothing of what a payoff means."""
