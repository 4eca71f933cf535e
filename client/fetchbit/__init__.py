"""Exact random variates from a fetchbit daemon."""
