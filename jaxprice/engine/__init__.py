"""Engines join one kind of mortality to contracts and principles, and run the kernels."""
