"""Many processes with copies of one `Local("daemon")`: no bit reaches two of them.

The daemon serves known bytes. A pool that holds nothing passes bytes through unchanged, so a
worker's output shows which of them it was given. A pool that came from the parent, with its
recycled bits, would scramble the first ones.
"""

import itertools
import multiprocessing
import operator
import os
import subprocess
import sys
from pathlib import Path

import pytest

from fetchbitd import Local
from support.daemons import PATIENCE, Daemon
from support.sources import noise

KNOWN = noise(1 << 20)
TAKEN = 3000  # bytes by each worker, which is a dozen fetches
WINDOW = 8  # bytes, which are then found in one place only


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    known = tmp_path_factory.mktemp("workers") / "known"
    known.write_bytes(KNOWN)
    with Daemon("--source", f"replay:{known}") as shared:
        yield shared


@pytest.fixture
def parent(daemon):
    """It holds recycled bits, and bytes that it has fetched ahead."""
    with daemon.client() as client:
        start = client.status()["bits_used"] // 8
    with Local(f"daemon:{daemon.endpoint}", timeout=PATIENCE) as rng:
        # Each outcome has more than one of the five slots, so either gives bits back.
        assert rng.bernoulli("2/5") == Local(KNOWN[start:]).bernoulli("2/5")
        status = rng.status()
        assert status["bits_recycled"] and status["stock_bytes"]
        yield rng


def places(data):
    """Where in KNOWN the bytes came from. Fails unless `data` is made of runs of it.

    A match may outlast its run by chance, into another worker's place, so its last WINDOW bytes
    are left out.
    """
    found, start = [], 0
    while start <= len(data) - WINDOW:
        place = KNOWN.index(data[start : start + WINDOW])
        alike = map(operator.eq, data[start:], KNOWN[place:])
        length = sum(itertools.takewhile(bool, alike))
        found += range(place, place + length - WINDOW)
        start += length
    return found


def assert_nothing_is_shared(parent, outputs):
    [source] = parent.status()["sources"]
    everything = [place for data in outputs for place in places(data)]
    assert len(set(everything)) == len(everything) > 0.9 * len(outputs) * TAKEN
    # The parent's stock is still its own, behind the bits that its pool scrambles.
    assert source["bytes"] - source["bytes_used"] >= 2 * WINDOW
    kept = KNOWN.index(parent.bytes(2 * WINDOW)[WINDOW:])
    assert kept < min(everything)


def test_a_byte_that_fits_the_wrong_run_by_chance_is_not_booked_there():
    alike = KNOWN.index(KNOWN[100], 1000)
    first, second = KNOWN[:100] + KNOWN[alike : alike + 100], KNOWN[100:200]
    assert set(places(first)).isdisjoint(places(second))
    assert not set(places(first)).isdisjoint(places(KNOWN[80:180]))


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_processes_share_no_bit(parent, method):
    """A fork inherits the object itself. The other methods pickle it."""
    context = multiprocessing.get_context(method)
    pipes = [context.Pipe(duplex=False) for _ in range(2)]
    # A spawned process cannot import this file, so its work is given as text.
    work = f"pipe.send(rng.bytes({TAKEN}))"
    workers = [
        context.Process(target=exec, args=(work, {"rng": parent, "pipe": sending}))
        for _, sending in pipes
    ]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join(PATIENCE)
    assert [worker.exitcode for worker in workers] == [0, 0]
    assert_nothing_is_shared(parent, [receiving.recv() for receiving, _ in pipes])


def test_a_fork_of_a_fork_has_bits_of_its_own(parent):
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            first = parent.bytes(TAKEN)
            if grandchild := os.fork():
                os.waitpid(grandchild, 0)
                os.write(writing, first)
            os.write(writing, parent.bytes(TAKEN))
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        outputs = [pipe.read(TAKEN) for _ in range(3)]
    os.waitpid(child, 0)
    assert_nothing_is_shared(parent, outputs)


def test_the_workers_of_a_dask_cluster_share_no_bit(parent, tmp_path):
    import distributed

    options = {"dashboard_address": "127.0.0.1:0", "host": "127.0.0.1", "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster) as dask,
    ):
        tasks = [
            dask.submit(lambda rng: (os.getpid(), rng.bytes(TAKEN)), parent, pure=False, workers=at)
            for at in 3 * list(dask.nthreads())
        ]
        pids, outputs = zip(*dask.gather(tasks), strict=True)
    assert len(set(pids) - {os.getpid()}) == 2
    assert_nothing_is_shared(parent, outputs)


def test_the_dask_example_runs(daemon):
    example = Path(__file__).parents[2] / "examples/dask_workers.py"
    command = [sys.executable, example, "--points", "40000"]
    done = subprocess.run(command, env=daemon.env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout.split()[3]) == pytest.approx(3.14, abs=0.05)  # six standard errors
