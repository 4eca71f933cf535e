"""Tests on a source's samples. Each raises `HealthFailure`, and none depends on how reads are cut.

A source that keeps its claim fails a test at a given sample with probability about 2^-ALPHA_BITS.
Ten years are 2^28.3 seconds, so even at 2^30 samples a second each test has one chance in 50 of
stopping it in that time, and all of them together less than one in ten.
"""

ALPHA_BITS = 64


class History:
    """What one source did lately. It outlives a reopening, as a cycle or a bias may."""

    def __init__(self) -> None:
        self.recent = b""
        self.landmark = b""
        self.probation = 0  # good FIPS blocks that are due before it serves again
