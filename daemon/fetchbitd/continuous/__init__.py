"""Sampling methods for real numbers, to a certified accuracy. They know no law by name."""
