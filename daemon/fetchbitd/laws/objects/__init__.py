"""Combinatorial objects: subsets, orders, partitions and paths."""
