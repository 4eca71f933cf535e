"""The FetchBit store and the loops that draw from it."""
