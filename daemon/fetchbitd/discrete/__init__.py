"""Sampling methods for integers. They know no law by name."""
