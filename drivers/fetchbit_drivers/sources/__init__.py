"""The sources that are no particular board."""
