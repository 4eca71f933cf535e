"""Exact arithmetic: rationals, intervals and the expression language."""
