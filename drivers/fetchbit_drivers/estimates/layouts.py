"""Faults that lie in how the samples were written down, and not in the circuit."""

from collections.abc import Sequence

import numpy as np

from ..layout import columns_of, keys_for
from ..samples import Samples
from .independence import LIMIT, binned, dependence

TEXT = frozenset(b'0123456789abcdefABCDEFxX ,;\t\r\n.-+:>"')
HEADER_BYTES = 256  # of other text, that may come first
RECORD_SIZES = (4, 8, 16, 20, 24, 32, 48, 64, 128, 256)  # samples: words, digests and packets
RECORD_SAMPLES = 1 << 18  # among which repeated records are looked for
ONE_WAY = 0.3  # by which steps up must outnumber steps down, as a share of all, in time stamps


def layout_fault(samples: Samples, levels: int, lines: Sequence[bytes]) -> str | None:
    """`lines` are the first that gave these samples, if all the columns of a text were taken."""
    values = np.unique(samples[HEADER_BYTES:])
    if levels == 256 and values[-1] >= ord("0") and TEXT.issuperset(values.tolist()):
        keys = keys_for(samples[HEADER_BYTES:][:4096].tobytes().partition(b"\n")[2].split(b"\n")[0])
        advice = f" For decimal, see {keys}." if keys else ""
        return f"Text: the bytes are digits. Say format=decimal, format=hex or format=bits.{advice}"
    return _columns(samples, levels, lines) or _records(samples) or _stamps(samples, levels)


def _columns(samples: Samples, levels: int, lines: Sequence[bytes]) -> str | None:
    rows = [list(filter(None, columns_of(line))) for line in lines]
    if len(rows) < 2 or len(rows[0]) < 2 or len(set(map(len, rows[:-1]))) > 1:
        return None
    # As hexadecimal, any digits keep their order.
    cells = (
        [word.lower().removeprefix(b"0x").replace(b".", b"") for word in row] for row in rows[:-1]
    )
    table = np.array([[int(word, 16) for word in row] for row in cells], object)
    rising = [
        str(n)
        for n, column in enumerate(table.T, 1)
        if len(column) > 16 and (column[1:] > column[:-1]).all()
    ]
    places, together = np.arange(len(samples)) % len(rows[0]), np.zeros(len(samples), int)
    steps = np.diff(samples.astype(int), prepend=0) % levels
    if rising or any(dependence(together, places, binned(x)) > LIMIT for x in (samples, steps)):
        how = f"column {' and '.join(rising)} counts up" if rising else "they are not alike"
        return (
            f"Columns: a line has {len(rows[0])}, and {how}. Take the noise alone, with column=N, "
            "and add delta=true if it is time stamps."
        )
    return None


def _records(samples: Samples) -> str | None:
    """Blocks that repeat far more at a record's boundaries than halfway between them."""

    def distinct(size: int, offset: int) -> int:
        data = samples[offset:][: (min(len(samples), RECORD_SAMPLES) // size - 1) * size]
        return len(set(map(bytes, data.reshape(-1, size))))

    found = []
    for size in RECORD_SIZES:
        count = min(len(samples), RECORD_SAMPLES) // size - 1
        whole, astride = distinct(size, 0), distinct(size, size // 2)
        if 2 * whole < astride or count - whole > 10 + 4 * (count - astride):
            found.append((whole, size, count))
    if not found:
        return None
    return (
        "Records repeat: only {:,} records of {} samples are distinct, among {:,}. "
        "The tool or the capture gave the same output again."
    ).format(*min(found))


def _stamps(samples: Samples, levels: int) -> str | None:
    steps = (np.diff(samples.astype(int)) + levels // 2) % levels - levels // 2
    one_way = np.count_nonzero(steps > 0) - np.count_nonzero(steps < 0) > ONE_WAY * len(steps)
    if levels > 16 and one_way and steps.sum() > 0.9 * np.ptp(samples):
        return "Time stamps: the samples keep rising, and may wrap. Say delta=true."
    return None
