"""Draws that others can check. docs/receipts.md specifies them for every release."""
