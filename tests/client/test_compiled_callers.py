"""Compiled code on the adapters: it takes no lock, runs in threads, and cannot hear of errors."""

import contextlib
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from scipy.stats.sampling import DiscreteAliasUrn

from fetchbit import BitGenerator, Generator, RandomState, SourceUnavailable
from fetchbitd import Local
from support.daemons import PATIENCE
from support.forking import in_a_fork

SOURCE = random.Random(8).randbytes(2**20)

NUMBA_PROGRAM = """
import numba, numpy as np, fetchbit, fetchbitd, pytest, random
from concurrent.futures import ThreadPoolExecutor

data = random.Random(8).randbytes(2**17)
words = (np.frombuffer(data, "<u8") >> 11) * 2.0**-53
ours = lambda data: fetchbit.Generator(fetchbitd.Local(data))
double = numba.njit(lambda g: g.random(), nogil=True)
for _ in range(2):  # before and after one of NumPy's
    assert double(ours(data)) == words[0]
    assert double(np.random.default_rng(1)) == np.random.default_rng(1).random()
with ThreadPoolExecutor(4) as pool:
    drawn = set(pool.map(double, [ours(data)] * 2000))
assert len(drawn) == 2000 and drawn <= set(words)
with pytest.raises(fetchbit.SourceUnavailable):
    double(ours(b""))
"""


class Meeting(Local):
    """No thread gets its first bytes until `parties` of them wait for some."""

    def __init__(self, source, parties):
        super().__init__(source)
        self.barrier, self.met = threading.Barrier(parties, timeout=PATIENCE), False

    def bytes(self, length):
        if not self.met:
            self.barrier.wait()
            self.met = True
        return super().bytes(length)


def in_threads(count, call):
    with ThreadPoolExecutor(count) as pool:
        return [pool.submit(call) for _ in range(count)]


def corners(generator):
    table = stats.random_table([30, 40], [20, 50])
    return table.rvs(2000, method="patefield", random_state=generator)[:, 0, 0]


def test_threads_that_take_no_lock_get_the_right_law():
    generator, law = Generator(Meeting(SOURCE, 2)), stats.hypergeom(70, 30, 20)
    together = [job.result() for job in in_threads(2, lambda: corners(generator))]
    for values in *together, corners(generator):
        assert abs(values.mean() - law.mean()) < 6 * law.std() / 2000**0.5
        assert values.std() == pytest.approx(law.std(), rel=0.15)


def test_threads_that_take_no_lock_share_no_word():
    generator = BitGenerator(Meeting(SOURCE, 4))
    word = generator.ctypes.next_uint64
    jobs = in_threads(4, lambda: [word(None) for _ in range(5000)])
    drawn = {word for job in jobs for word in job.result()}
    assert len(drawn) == 20_000
    assert drawn <= set(np.frombuffer(SOURCE, "<u8").tolist())


def test_every_thread_hears_of_a_failure():
    generator = Generator(Meeting(b"", 3))
    for job in in_threads(3, lambda: corners(generator)):
        assert type(job.exception()) is SourceUnavailable


def test_a_thread_that_python_did_not_start_has_its_failure_raised_in_the_main_one():
    program = """
import ctypes, fetchbit, fetchbitd, pytest
generator = fetchbit.BitGenerator(fetchbitd.Local(b""))
libc, thread = ctypes.CDLL(None), ctypes.c_ulong()
with pytest.raises(fetchbit.SourceUnavailable):
    libc.pthread_create(ctypes.byref(thread), None, generator.ctypes.next_uint64, None)
    libc.pthread_join(thread, None)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


class Finalised(list):
    def __del__(self):
        self.clear()


@pytest.mark.parametrize(
    "call",
    [
        lambda rng: np.random.Generator(BitGenerator(rng)).poisson(Finalised([1, 2])),
        lambda rng: BitGenerator(rng).random_raw(Finalised([2])),
        lambda rng: DiscreteAliasUrn([1, 2], random_state=Generator(rng)).rvs(9),
        lambda rng: DiscreteAliasUrn([1, 2], random_state=RandomState(rng)).rvs(9),
    ],
)
def test_no_finaliser_swallows_a_failure(call):
    with pytest.raises(SourceUnavailable):
        call(Local(b""))


def test_the_lock_raises_a_failure_whose_alarm_was_dropped():
    def fail_once(length):
        del rng.bytes
        raise SourceUnavailable("unplugged")

    rng = Local(SOURCE)
    rng.bytes = fail_once
    generator = BitGenerator(rng)
    with pytest.raises(SourceUnavailable), generator.lock, contextlib.suppress(SourceUnavailable):
        generator.ctypes.next_uint64(None)
    assert generator.random_raw() == int.from_bytes(SOURCE[:8], "little")


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "draw", [lambda g: g.bit_generator.random_raw(3), lambda g: g.random(3), corners]
)
def test_a_child_draws_though_a_thread_of_its_parent_was_drawing(draw):
    class Paused(Local):
        def bytes(self, length):
            if threading.current_thread() is not threading.main_thread():
                inside.set()
                forked.wait(PATIENCE)
            return super().bytes(length)

    inside, forked = threading.Event(), threading.Event()
    with Paused() as rng, ThreadPoolExecutor(1) as pool:
        generator = np.random.Generator(BitGenerator(rng))
        job = pool.submit(draw, generator)
        inside.wait(PATIENCE)
        childs = in_a_fork(lambda: draw(generator).tolist())
        forked.set()
        assert len(childs) == len(job.result())
        assert childs != job.result().tolist()


def test_numba_draws_from_the_source():
    """In a process of its own, since the fault to fear is a crash."""
    subprocess.run([sys.executable, "-c", NUMBA_PROGRAM], check=True)
