"""Bytes from the world: sources, boards, health tests and conditioning."""
