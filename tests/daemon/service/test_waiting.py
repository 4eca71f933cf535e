"""`wait=True`: a request is suspended while its source is away, and goes on where it stopped."""

import asyncio
import contextlib
import io
import math
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import fetchbit
from fetchbit import InvalidRequest, SourceUnavailable
from fetchbit_drivers import emulators
from fetchbitd import Local
from support.daemons import FETCHBITD, PATIENCE, Daemon, Raw
from support.sources import SLACK, emulated, noise, until

FIRST, SECOND = noise(120_000, seed=1), noise(500_000, seed=2)  # what two boards send
WAYS = ["client", "local", "local on the daemon"]
each_way = pytest.mark.parametrize("way", WAYS)


@contextlib.contextmanager
def sampler(way, spec, record=None, timeout=math.inf):
    """A waiting sampler on `spec`. `record` gets the bytes that its pool takes."""
    if way == "local":
        with Local(spec, wait=True, timeout=timeout, record=record) as rng:
            yield rng
    elif way == "client":
        flags = ["--record", record] if record else []
        with (
            Daemon("--source", spec, *flags) as daemon,
            daemon.client(wait=True, timeout=timeout) as rng,
        ):
            yield rng
    else:
        with (
            Daemon("--source", spec) as daemon,
            sampler("local", f"daemon:{daemon.endpoint}", record, timeout) as rng,
        ):
            yield rng


@contextlib.contextmanager
def board_until_killed(link, data):
    """An emulator's process, which sends `data` and then falls silent."""
    link.with_name("noise").write_bytes(data)
    command = [FETCHBITD, "emulate", "truerng", "--rate=1e6", "--link", link]
    command += ["--from", link.with_name("noise")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as emulator:
        try:
            emulator.stdout.readline()
            yield
        finally:
            emulator.kill()
            link.unlink()  # as udev would. Another test's pty may get the same number


def source_of(rng):
    return rng.status()["sources"][0]


def is_starved(rng, words=""):
    status = rng.status()
    return not (status["serving"] or status["stock_bytes"]) and words in source_of(rng)["reason"]


@each_way
def test_a_long_draw_outlives_a_killed_board_and_has_the_right_law(way, folder):
    link, used, size = folder / "port", folder / "used", 300_000  # which take more than FIRST
    with ThreadPoolExecutor(1) as thread, sampler(way, f"truerng:{link},entropy=8", used) as rng:
        draw = thread.submit(rng.poisson, 6, size)
        with board_until_killed(link, FIRST):
            until(lambda: source_of(rng)["bytes_used"] > 10_000)
        until(lambda: is_starved(rng, str(link)))
        assert not draw.done()
        assert source_of(rng)["bytes_used"] == source_of(rng)["bytes"]
        with board_until_killed(link, SECOND):
            counts = draw.result(PATIENCE)
    # One unbroken draw on the same bytes gives the same: no bit was lost, and no variate restarted.
    data = used.read_bytes()
    assert np.array_equal(counts, Local(data).poisson(6, size))
    assert data[:5000] in FIRST and data[-5000:] in SECOND
    seen = np.bincount(np.minimum(counts, 16))
    chances = [*stats.poisson.pmf(range(16), 6), stats.poisson.sf(15, 6)]
    assert stats.chisquare(seen, size * np.array(chances)).pvalue > 1e-6


@pytest.mark.parametrize("way", WAYS[:2])
def test_bytes_that_fail_a_health_test_are_still_thrown_away(way, folder):
    def breaking(count):
        if source_of(rng)["bytes_used"]:
            return b"\x55" * count
        return good.read(count)

    link, good = folder / "port", io.BytesIO(FIRST[:90_000])
    with ThreadPoolExecutor(1) as thread, sampler(way, f"truerng:{link},entropy=8") as rng:
        with emulated(emulators.Model(breaking), link):
            draw = thread.submit(rng.bytes, 100_000)
            until(lambda: is_starved(rng, "quarantined"))
        with board_until_killed(link, SECOND):
            data = draw.result(PATIENCE)
    assert data[:16] in FIRST and data[-16:] in SECOND
    assert b"\x55" * 8 not in data


@each_way
def test_the_wait_ends_at_the_timeout_with_the_reason(way, folder):
    with (
        sampler(way, f"truerng:{folder}/port", timeout=SLACK) as rng,
        pytest.raises(SourceUnavailable, match=f"no bytes for {SLACK} s: .*/port does not exist"),
    ):
        rng.integers(6)


@pytest.mark.parametrize("way", WAYS[:2])
def test_nobody_waits_for_a_file_that_has_ended(way, folder):
    (folder / "short").write_bytes(b"ab")
    with (
        sampler(way, f"replay:{folder}/short") as rng,
        pytest.raises(SourceUnavailable, match="end of the file"),
    ):
        rng.bytes(3)


def test_a_waiting_request_holds_up_nobody_and_takes_a_reloaded_source(folder):
    async def wait_and_reload(daemon):
        async with fetchbit.AsyncClient(daemon.endpoint, wait=True, timeout=PATIENCE) as patient:
            draw = asyncio.ensure_future(patient.bytes(50))
            while not (await patient.status())["queued_bytes"]:
                await asyncio.sleep(0.005)
            with daemon.client() as hasty, pytest.raises(SourceUnavailable, match="not exist"):
                hasty.integers(6)
            assert daemon.reload("[[source]]\nkind = 'urandom'")
            return await draw

    with Daemon(config=f"[[source]]\nkind = 'truerng'\ntarget = '{folder}/port'") as daemon:
        assert len(asyncio.run(wait_and_reload(daemon))) == 50


def test_a_local_on_the_daemon_waits_out_the_daemons_death(fed):
    first, second = noise(500, seed=1), noise(5000, seed=2)
    fed.feed(first)
    with (
        ThreadPoolExecutor(1) as thread,
        sampler("local", f"daemon:{fed.endpoint},stall={SLACK}") as rng,
    ):
        draw = thread.submit(rng.integers, 6, size=5000)
        until(lambda: source_of(rng)["bytes_used"] == len(first))
        fed.kill()
        until(lambda: is_starved(rng, "no daemon"))
        fed.start().feed(second)
        assert np.array_equal(draw.result(PATIENCE), Local(first + second).integers(6, size=5000))


def test_closing_a_local_ends_an_endless_wait(folder):
    with ThreadPoolExecutor(1) as thread, sampler("local", f"truerng:{folder}/port") as rng:
        draw = thread.submit(rng.integers, 6)
        until(lambda: is_starved(rng, "not exist"))
        rng.close()
        with pytest.raises(SourceUnavailable, match="closed"):
            draw.result(PATIENCE)


def test_wait_must_be_true_or_false(daemon):
    for kind in (Local, fetchbit.Client, fetchbit.AsyncClient):
        with pytest.raises(InvalidRequest, match="wait must be"):
            kind(wait=5)
    with Raw(daemon.endpoint) as raw:
        assert "wait must be" in raw.ask(op="draw", law="normal", wait=1)["error"]["message"]
