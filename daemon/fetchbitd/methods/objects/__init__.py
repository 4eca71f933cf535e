"""Combinatorial objects, each built by a sequence of exact choices with whole weights."""
