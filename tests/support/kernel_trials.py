"""The C kernel against its reference. Also run as a script, on a kernel built with sanitizers."""

import importlib.util
import sys

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fetchbit import SourceUnavailable
from fetchbitd import Local
from fetchbitd.exact.trace import Trace, floor
from fetchbitd.pool import calls, loops, programs
from fetchbitd.pool.squeezes import row_draws
from fetchbitd.pool.store import DEPTH, Pool
from fetchbitd.pool.table import Table
from support.bits import Pieces, noise

RANGES = st.one_of(
    st.integers(1, 300),
    st.builds(lambda bits, step: 2**bits + step, st.integers(1, 66), st.integers(-1, 1)),
    st.integers(1, 2**64),
)
LOWS = st.sampled_from([0, 1, -100, -(2**15), 2**31 - 3, -(2**63), 2**62])


@st.composite
def tables(draw):
    shares = draw(st.lists(st.integers(0, 1000), min_size=1, max_size=20))
    room = draw(st.sampled_from([2**DEPTH, 2**DEPTH - 1, 2**DEPTH * 9 // 10]))
    weights = [max(room * share // (sum(shares) or 1), 0) for share in shares]
    size = {"min_size": len(shares), "max_size": len(shares)}
    firsts = draw(st.lists(st.sampled_from([0, -7, 300, -(2**20), -(2**62)]), **size))
    shifts = draw(st.lists(st.sampled_from([0, 0, 1, 7, 39, 56, 57, 62]), **size))
    outlier = draw(st.sampled_from([5, 2**70]))
    table = Table(DEPTH, weights, firsts, lambda _, at: outlier if at % 2 else None, shifts)
    table.rotates = draw(st.booleans())
    return table


def ranges(pool, spans):
    lows = np.full(len(spans) if len(spans) % 2 else 1, 2**63, np.uint64)
    endpoint = len(spans) % 3 == 0
    return loops.ranges(pool, lows, lows + np.array(spans, np.uint64) + (not endpoint), endpoint)


def escape(pool, row, floors, offset):
    return offset % 7 + len(floors)


def rows(pool, weights, count, share, kind):
    matrix = np.tile(weights, (max(count, 1) if kind == "each" else 1, 1))

    def inside(*details):
        return escape(*details) % len(weights)

    return row_draws(pool, matrix, count, share * 2.0**DEPTH, inside, kind == "removed")


def _traced():
    """A uniform, a walk on a Poisson law of a mean that it sets, and a recycled range."""
    trace = Trace()
    n, mass = trace.input(), trace.input()
    draw = programs.uniform(trace, n)
    lam = draw / n * 5 + 0.5
    walked = programs.walk(trace, [mass, floor(lam), 0, 30, lam, 1 / lam, 1, 0, 1, 0, 1, 1, 1, 0])
    programs.recycle(trace, floor(draw / 3), n * 2)
    return programs.Program(trace, [draw, walked, 7])


PROGRAM = _traced()


def program(pool, n, share, count):
    return PROGRAM.run(pool, (np.full(count, float(n)), share * 2.0**DEPTH), count, escape)


WEIGHTS = st.lists(st.sampled_from([0.0, 1e-300, 0.1, 3.0, 1e300]), min_size=1, max_size=6)
COUNTS = st.integers(0, 120)
CALLS = st.one_of(
    st.tuples(st.just(loops.uniforms), LOWS, RANGES, COUNTS),
    st.tuples(st.just(loops.table_draws), tables(), COUNTS),
    st.tuples(st.just(loops.shuffled), st.integers(1, 200), COUNTS),
    st.tuples(st.just(ranges), st.lists(RANGES.map(lambda n: (n - 1) % 2**64), max_size=30)),
    st.tuples(
        st.just(rows),
        WEIGHTS,
        COUNTS,
        st.sampled_from([0.999, 0.7]),
        st.sampled_from(["each", "shared", "removed"]),
    ),
    st.tuples(
        st.just(program),
        st.sampled_from([1, 6, 2**39 - 1, 2**40]),
        st.sampled_from([0, 0.17]),
        st.sampled_from([1, 5, 259]),
    ),
    st.tuples(st.just(Pool.bits), st.integers(0, 20)),
    st.tuples(st.just(Pool.extract)),
    st.tuples(st.just(Pool.bernoulli), st.just(1), RANGES),
)
SOURCES = st.lists(
    st.one_of(
        st.builds(noise, st.integers(0, 3000), st.integers(0, 99)),
        st.builds(bytes.__mul__, st.sampled_from([b"\0", b"\xff"]), st.integers(1, 24)),
    ),
    min_size=1,
    max_size=4,
).map(b"".join)


def history(data, piece, steps, compiled):
    pool = Pool(Pieces(data, piece))
    pool.compiled, seen = compiled, []
    for function, *arguments in steps:
        try:
            result = function(pool, *arguments)
        except SourceUnavailable:
            return [*seen, "ran out"]
        values, outliers = result if isinstance(result, tuple) else (result, {})
        state = (pool.z, pool.m, pool.queue, pool.queued, pool.spare, pool.spared, pool.feed.taken)
        seen.append((np.asarray(values).tolist(), outliers, state, pool.tally.bits_used))
        seen.append((pool.parked + pool.lanes).tolist())
        seen.append(round(pool.tally.bits_recycled, 3))
    return seen


@settings(max_examples=400, derandomize=True, database=None, deadline=None)
@given(SOURCES, st.sampled_from([1, 3, 8, 13, 100, 2**20]), st.lists(CALLS, min_size=1, max_size=5))
def compare_kernels(data, piece, steps):
    assert history(data, piece, steps, True) == history(data, 2**20, steps, False)


def prepared_calls():
    """Each loop of a prepared call, with arrays that are strided, and too long by one."""
    calls.CALLS_FOR_A_TRACE = 0
    rng, some = Local(noise(2**17)), np.linspace(1, 5, 2050)[::2]
    for count in (2, 3, 39, 40, 1024, 1025, 9):
        part = some[:count]
        rng.normal(part, 1), rng.uniform(0, part.tolist()), rng.gamma(part), rng.poisson(part**9)
        rng.integers(6, size=count), rng.permutation(count), rng.permutation(count)
        rng.choice(count, 2, False, part), rng.choice(count, count, p=part), rng.poisson(count)
        rng.multinomial(7, part[:3]), rng.dirichlet(part[:40]), rng.draw("cantor", count)


if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location("_kernel", sys.argv[1])
    loops._kernel, loops.KERNEL = importlib.util.module_from_spec(spec), "c"
    spec.loader.exec_module(loops._kernel)
    compare_kernels()
    prepared_calls()
    print("agreed")
