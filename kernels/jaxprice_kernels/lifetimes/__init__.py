"""Exact values on tables, laws and multi-state models."""
