"""The source `urandom` with seeded bytes. As a script, this is `fetchbitd` with that source."""

import itertools
import os
import sys

import numpy as np

from fetchbit_drivers.sources.software import READ_SIZE, Urandom


def seeded_opening(seed):
    """A replacement for `Urandom.open`. No two openings give the same bytes, even across a fork."""
    seeds, first_process = itertools.count(), os.getpid()

    def open_seeded(driver):
        stream = np.random.default_rng([seed, next(seeds), os.getpid() ^ first_process])
        driver.read = lambda timeout: stream.bytes(READ_SIZE)

    return open_seeded


if __name__ == "__main__":
    from fetchbitd.cli import main

    Urandom.open = seeded_opening(0)
    main(sys.argv[2:])  # past the name of the program that this wraps
