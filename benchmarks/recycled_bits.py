"""Writes only bits that came out of the recycled queue, for a statistical test suite.

    python benchmarks/recycled_bits.py BYTES | rngtest

The queue is emptied after each Knuth-Yao draw. It gives about half a megabyte a second.
"""

import os
import sys
from itertools import cycle

from fetchbitd.engine import Engine, Limits

LAWS = [
    ("integers", {"high": 6}),
    ("choice", {"a": 2, "p": [3, 5]}),  # the paper's own extractor is biased on these
    ("binomial", {"n": 100, "p": "1/200"}),
    ("choice", {"a": 3, "p": ["1/pi", "1/e", "1 - 1/pi - 1/e"]}),
]


class Urandom:
    _ready = memoryview(b"")

    def peek(self) -> memoryview:
        self._ready = self._ready or memoryview(os.urandom(2**16))
        return self._ready

    def consume(self, count: int) -> None:
        self._ready = self._ready[count:]


def main(left: int) -> None:
    engine = Engine(Limits())
    session, laws = engine.session(Urandom()), cycle(LAWS)
    while left:
        law, params = next(laws)
        engine.draw(session, law, {**params, "method": "knuth-yao"}, None)
        length = min(session.pool.queued // 8, left)
        left -= sys.stdout.buffer.write(session.pool.whole_bytes(length))


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1].isdecimal():
        sys.exit(__doc__)
    main(int(sys.argv[1]))
