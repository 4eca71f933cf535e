"""How seldom a test may stop a source that is sound.

A source that keeps its claim fails a test at a given sample with probability about 2^-ALPHA_BITS.
Ten years are 2^28.3 seconds, so even at 2^30 samples a second each test has one chance in 50 of
stopping it in that time, and all of them together less than one in ten.
"""

ALPHA_BITS = 64
