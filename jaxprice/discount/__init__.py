"""Discount: what a payment at a later time is worth. It knows nothing of mortality."""
