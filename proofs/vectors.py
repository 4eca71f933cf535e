"""Records what the Python and C pools do, as Coq files that compile only if the models agree.

The vectors cover every pair (z, m) of a small word, and at full size the edges of each comparison
and seeded states between them.
"""

import os
import random
import subprocess
import sysconfig
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, product
from pathlib import Path

from fetchbit.errors import SourceUnavailable
from fetchbitd.pool import store
from fetchbitd.pool.slopes import FRACTION_BITS, Slope
from fetchbitd.pool.store import DEPTH, MAX_REPEATS, WORD, Pool
from fetchbitd.pool.table import Table

State = tuple[int, int, int, int]  # z, m, queue, queued
Sizes = tuple[int, int]  # word, depth

SMALL, FULL = (4, 2), (WORD, DEPTH)
MOST_SECONDS = 300  # for the harness, which needs under one
CHUNK = 200  # vectors in one list: Coq's parser recurses along it


class _Bytes:
    def __init__(self, data: bytes) -> None:
        self.data = data

    def peek(self) -> memoryview:
        if not self.data:
            raise SourceUnavailable("the vector's bytes ran out")
        return memoryview(self.data)

    def consume(self, count: int) -> None:
        self.data = self.data[count:]


def _coq(*numbers: int) -> str:
    return " ".join(f"({number:#x})" if number < 0 else f"{number:#x}" for number in numbers)


def _vector(call: str, source: bytes, expected: list[int]) -> str:
    results = "; ".join(map(_coq, expected))
    return f"Vector ({call}) {_coq(int.from_bytes(source), 8 * len(source))} [{results}]"


def _recorded(
    call: str,
    step: Callable[[Pool], int | None],
    sizes: Sizes,
    state: State,
    source: bytes,
    spares: Sequence[tuple[int, int]] = (),
) -> str:
    """`call` is the model's twin of `step`. It has {s} for the sizes, and {p} for the state, or
    {x} for the state with `spares`, which are the first lanes and then as many parked pairs.
    """
    pool = Pool(_Bytes(source), word=sizes[0], depth=sizes[1])
    pool.z, pool.m, pool.queue, pool.queued = state
    words, half = array("Q", chain(*spares)), len(spares)
    pool.lanes[:half], pool.parked[:half] = words[:half], words[half:]
    try:
        value = int(step(pool) or 0)
        left = 8 * len(source) - pool.tally.bits_used
        expected = [value, pool.z, pool.m, pool.queue, pool.queued, left]
        expected += pool.lanes[:half] + pool.parked[:half]
    except SourceUnavailable:
        expected = []
    name, start = "small" if sizes == SMALL else "production", f"(Pool {_coq(*state)})"
    pairs = "; ".join(f"({_coq(z)}, {_coq(m)})" for z, m in spares)
    return _vector(call.format(s=name, p=start, x=f"({start}, [{pairs}])"), source, expected)


def _steps(sizes: Sizes, state: State, n: int, rng: random.Random) -> Iterator[str]:
    value, count = rng.choice([0, n - 1, rng.randrange(n)]), rng.randrange(sizes[0] + 1)
    steps = {
        f"alone (uniform {{s}} {_coq(n)} {{p}})": lambda pool: pool.uniform(n),
        f"silent (recycle {_coq(value, n)} {{p}})": lambda pool: pool.recycle(value, n),
        "silent (extract {s} {p})": lambda pool: pool.extract(),
        f"alone (bits {count} {{p}})": lambda pool: pool.bits(count),
        f"call_bernoulli {{s}} {_coq(value, n)} {{p}}": lambda pool: pool.bernoulli(value, n),
    }
    for call, step in steps.items():
        yield _recorded(call, step, sizes, state, rng.randbytes(4 if sizes == SMALL else 24))


def _spare_steps(n: int, rng: random.Random) -> Iterator[str]:
    """On two lanes and two parked pairs. The lanes are just short of full for n, and just full."""
    room = (2**WORD - 1) // n
    spares = [(rng.randrange(m), m) for m in (room, room + 1, 1, rng.getrandbits(WORD) + 1)]
    lane, value, m = rng.randrange(2), rng.randrange(n), rng.choice([1, n, 2**WORD - 1, 2**WORD])
    steps = {
        f"call_rotate {{s}} {2 + lane} {{x}}": lambda pool: pool.rotate(lane),
        f"call_lane_uniform {{s}} {lane} {n} {{x}}": lambda pool: pool.lane_uniform(lane, n),
        f"call_lane_recycle {{s}} 0 {value} {n} {{x}}": lambda pool: pool.lane_recycle(0, value, n),
        f"call_lane_recycle {{s}} 1 {value} {n} {{x}}": lambda pool: pool.lane_recycle(1, value, n),
    }
    for call, step in steps.items():
        state = (rng.randrange(m), m, *_queue(rng, 80))
        yield _recorded(call, step, FULL, state, rng.randbytes(24), spares)


def _ranges(rng: random.Random) -> list[int]:
    """Sizes on both sides of each power of two where the code changes course."""
    edges = [(1 << bits) + step for bits in (2, 32, DEPTH, DEPTH + 1, 63) for step in (-1, 0, 1)]
    return [2, 6, 2**64 - 1, *edges, *(rng.getrandbits(bits) + 2 for bits in range(3, 64, 6))]


def _pairs(n: int, rng: random.Random) -> list[tuple[int, int]]:
    """Pairs that fit a word, with z on both sides of the last whole multiple of n."""
    full, short = rng.getrandbits(63) | 1 << 63, rng.getrandbits(rng.randrange(1, 63)) + 1
    edge = max(full // n * n, 1)
    pairs = [(0, 1), (edge - 1, full), (min(edge, full - 1), full), (2**64 - 2, 2**64 - 1)]
    return [*pairs, (rng.randrange(full), full), (rng.randrange(short), short)]


def _queue(rng: random.Random, most: int) -> tuple[int, int]:
    queued = rng.choice([0, rng.randrange(most)])
    return rng.getrandbits(queued), queued


def python_vectors() -> Iterator[str]:
    rng = random.Random(1)
    for m in range(1, 2 ** SMALL[0] + 2):
        for z in range(m):
            yield from _steps(SMALL, (z, m, *_queue(rng, 6)), rng.randrange(1, 12), rng)
    for n in [1, *_ranges(rng), 2**70 + 1]:
        for pair in _pairs(n, rng):
            yield from _steps(FULL, (*pair, *_queue(rng, 80)), n, rng)
    for n in _ranges(rng):
        if n <= 1 << DEPTH:
            yield from _spare_steps(n, rng)
    # Each try fails on ones. The last that is allowed, or else the first that is not, gets a zero.
    for tries in (MAX_REPEATS, MAX_REPEATS + 1):
        ones = 3 * (tries - 1)
        source = (((1 << ones) - 1) << (512 - ones)).to_bytes(64)
        yield _recorded(
            "alone (uniform {s} 7 {p})", lambda p: p.uniform(7), SMALL, (0, 1, 0, 0), source
        )


def _flat(weight: int) -> Slope:
    return Slope(0, weight << FRACTION_BITS, 0)


def _toss(pool: Pool, value: int) -> int | None:
    return None if pool.bits(1) else -1 - value


def table_vectors() -> Iterator[str]:
    """Draws at the first and last value of each entry, and for sloped entries of some pieces."""
    rng = random.Random(2)
    unit = 1 << (DEPTH - 8)
    line = unit << FRACTION_BITS
    flat = [_flat(weight) for weight in (1, 0, 100 * unit + 1, 3, 70 * unit)]
    sloped = [Slope(1, 9 * line, line + 5), *flat[:3], Slope(3, 11 * line + 7, -line // 3)]
    for slopes, has_shifts in ((flat, False), (flat, True), (sloped, True)):
        weights = [slope.total for slope in slopes]
        firsts = [1000 * place - 2000 if has_shifts else place for place in range(len(slopes))]
        spares = [rng.randrange(4) * has_shifts for _ in slopes]
        table = Table(
            DEPTH,
            weights,
            firsts if has_shifts else None,
            _toss,
            [spare + slope.cuts for spare, slope in zip(spares, slopes, strict=True)]
            if has_shifts
            else None,
            slopes if slopes is sloped else None,
        )
        rows = zip(weights, firsts, spares, slopes, strict=True)
        entries = "; ".join(f"Entry {_coq(*head, *slope)}" for *head, slope in rows)
        values, start = {rng.getrandbits(DEPTH) for _ in range(12)}, 0
        for slope in [*slopes, _flat((1 << DEPTH) - sum(weights))]:
            values |= {start, start + slope.total - 1}
            pairs = (1 << slope.cuts) // 2
            for piece, step in product(range(pairs), (-1, 0)):
                values.add(start + (slope.weight(piece) + step) * pairs + piece)
            start += slope.total
        for value in sorted(values):
            state = (rng.getrandbits(23) << DEPTH | value, rng.getrandbits(63) | 1 << 63, 0, 0)
            call = f"call_draw {{s}} [{entries}] {{p}}"
            yield _recorded(call, table.draw, FULL, state, rng.randbytes(32))


def c_vectors(build: Path) -> Iterator[str]:
    rng = random.Random(3)
    lines, calls = [], []
    for n in _ranges(rng):
        for (z, m), bits in product(_pairs(n, rng), (rng.getrandbits(128), 2**128 - 1)):
            lines.append(f"u {z} {m} {n} 0 {bits >> 64} {bits % 2**64}\n")
            calls.append((f"call_c_uniform {_coq(n, z, m)}", bits))
        m = rng.randint(1, (2**64 - 1) // n)
        for z, value in product((0, rng.randrange(m), m - 1), (0, rng.randrange(n), n - 1)):
            lines.append(f"r {z} {m} {value} {n} 0 0\n")
            calls.append((f"silent (c_recycle {_coq(value, n)} (Pool {_coq(z, m)} 0 0))", 0))
    # The second build has the long division of 32-bit processors.
    native, by_hand = (_harness(build, "".join(lines), x) for x in ([], ["-U__SIZEOF_INT128__"]))
    for (call, bits), *answers in zip(calls, native, by_hand, strict=True):
        for answer in sorted(set(answers)):
            is_done, value, z, m, taken = map(int, answer.split())
            expected = [value, z, m, 0, 0, 128 - taken] if is_done else []
            yield _vector(call, bits.to_bytes(16), expected)


def _harness(build: Path, lines: str, flags: list[str]) -> list[str]:
    program, source = build / "harness", Path(__file__).with_name("harness.c")
    includes = [f"-I{Path(store.__file__).parent}", f"-I{sysconfig.get_path('include')}"]
    checks = ["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
    compiler = os.environ.get("CC", "gcc")
    run = partial(subprocess.check_output, text=True, timeout=MOST_SECONDS)
    run([compiler, "-O2", *checks, *includes, *flags, source, "-o", program])
    return run([program], input=lines).splitlines()


def _file(vectors: Iterator[str]) -> str:
    listed = list(vectors)
    text = f"""From Fetchbit Require Import Replay.
Open Scope Z_scope.
Definition small := Sizes {_coq(*SMALL)} {MAX_REPEATS}.
Example sizes_agree : production = Sizes {_coq(*FULL)} {MAX_REPEATS} := eq_refl.
"""
    for start in range(0, len(listed), CHUNK):
        chunk = ";\n".join(listed[start : start + CHUNK])
        text += f"Example from_{start} : first_mismatch [\n{chunk}] {start} = None.\n"
        text += "Proof. agrees. Qed.\n"
    return text


def files(build: Path) -> dict[str, str]:
    return {
        "PythonVectors.v": _file(python_vectors()),
        "TableVectors.v": _file(table_vectors()),
        "CVectors.v": _file(c_vectors(build)),
    }
