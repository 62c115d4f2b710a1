"""Contracts: what is paid, when, and on what condition. They know nothing of the model behind it."""
