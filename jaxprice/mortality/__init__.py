"""Mortality: how people die. It knows nothing of contracts or principles."""
