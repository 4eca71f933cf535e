"""Fair shares, and that sharing changes no variate."""

import collections
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import fetchbitd
from fetchbitd.service.jobs import WORK_BYTES, Budget, Job
from fetchbitd.service.shares import SMALL, FairShare, Rations
from support.daemons import Daemon, Raw
from support.sources import noise, until


def leaf(root, user, process):
    share = root.child(user).child(process).child(object())
    share.owner = user, process, share
    return share


def time_had(root, turns):
    had = collections.Counter()
    for _ in range(turns):
        user, process, share = root.pick()
        seconds = 0.004 if user == "slow" else 0.001
        share.charge_time(seconds)
        had.update({user: seconds, (user, process): seconds})
    return had


def test_time_is_shared_by_user_and_then_by_process():
    root = FairShare()
    for user, process in [("slow", 1), ("many", 2), *[("many", 3)] * 20]:
        leaf(root, user, process).wake()
    had = time_had(root, 5000)
    assert had["slow"] == pytest.approx(had["many"], rel=0.01)
    assert had["many", 2] == pytest.approx(had["many", 3], rel=0.01)


def test_one_that_was_idle_goes_next_but_has_saved_no_time():
    root = FairShare()
    busy, idle = leaf(root, "a", 1), leaf(root, "a", 2)
    busy.wake()
    time_had(root, 1000)
    idle.wake()
    assert root.pick()[2] is idle
    assert time_had(root, 100)["a", 2] == pytest.approx(0.05, abs=0.002)
    busy.leave()
    idle.leave()
    assert (root.children, root.runnable) == ({}, {})


class Board:
    """A supply of 400 kbit/s, of which the test keeps the stock."""

    stock = received = 0
    refill_level = 3 << 20

    def available(self):
        return self.stock

    def status(self):
        return [{"bytes": self.received, "rate": 400_000}]


@pytest.mark.parametrize("request_size", [SMALL // 2, 1000, 10**9])
@pytest.mark.parametrize("crowd", [1, 10])
def test_bits_are_shared_evenly_and_a_die_never_waits(request_size, crowd):
    """The worst order: one user's processes are always first to each delivery."""
    root, board = FairShare(), Board()
    rations = Rations(board)
    greedy = [leaf(root, "first", k) for k in range(crowd)] + [leaf(root, "second", 0)]
    die = leaf(root, "first", "die")
    had = collections.Counter()

    def take(share, wanted, taken):
        count = max(0, min(wanted, board.stock, rations.allowance(share.lag(), taken, had[share])))
        share.charge_bytes(count, rations.memory)
        board.stock -= count
        had[share] += count
        return count

    for _ in range(600):
        board.stock += 2500
        board.received += 2500
        rations.update(time.monotonic())
        for share in greedy:
            size = request_size if share is greedy[-1] else 10**9
            while take(share, size - had[share] % size, had[share] % size):
                pass
        assert take(die, 8, 0) == 8
    assert had[greedy[-1]] == pytest.approx(sum(had[share] for share in greedy[:-1]), rel=0.05)
    assert min(had[share] for share in greedy) > 0.8 * had[greedy[0]]


def test_bulk_work_waits_for_memory_but_never_for_one_giant():
    def job(size):
        made = Job([b"id"], 50, 0.0)
        made.accept({"v": 1, "size": size // 8})
        return made

    budget = Budget(1 << 20)
    assert budget.make_room(job(10 * WORK_BYTES))
    assert [budget.make_room(job(WORK_BYTES // 2)) for _ in range(3)] == [True, True, False]


@pytest.mark.parametrize("sign", [1, -1])
def test_unchecked_counts_are_not_multiplied_at_full_size(sign):
    job = Job([b"id"], 50, 0.0)
    job.accept({"v": 1, "size": sign << 10**5, "params": {"x": sign << 10**5}})
    assert job.estimate().bit_length() <= 130


def calls(rng):
    return [
        rng.integers(1, 7),
        rng.integers(1, 7, 3000).tolist(),
        rng.choice(100, 500, p=range(100)).tolist(),
        rng.choice(2, 100, p=["pi", "1/e"], method="knuth-yao").tolist(),
        rng.bytes(33),
        rng.integers(2**200, size=5).tolist(),
        rng.permutation(52).tolist(),
        rng.bernoulli("1/3"),
    ]


def test_variates_that_wait_for_each_byte_are_those_of_local(fed):
    data, cuts = noise(4000), random.Random(1)
    with fetchbitd.Local(data) as local, fed.client() as rng, ThreadPoolExecutor() as pool:
        drawn = pool.submit(calls, rng)
        while data:
            count = cuts.randint(1, 12)
            fed.feed(data[:count])
            data = data[count:]
            time.sleep(0.0005)
        assert drawn.result() == calls(local)


def test_a_recording_replays_to_the_same_variates(folder):
    with Daemon("--record", folder / "bits") as daemon, daemon.client() as rng:
        drawn = calls(rng), rng.integers(1, 7, 1_200_000).tolist()
    with Daemon("--source", f"replay:{folder}/bits") as daemon, daemon.client() as rng:
        assert (calls(rng), rng.integers(1, 7, 1_200_000).tolist()) == drawn


def test_two_greedy_connections_split_the_source(fed):
    with Raw(fed.endpoint) as one, Raw(fed.endpoint) as two, fed.client() as watcher:
        for raw in (one, two):
            for _ in range(100):
                raw.draw("bytes", length=5000)
            raw.status()
        data = noise(500_000)
        for start in range(0, len(data), 2500):
            fed.feed(data[start : start + 2500])
            time.sleep(0.003)
        until(lambda: watcher.status()["bits_used"] == 8 * len(data))
        for raw in (one, two):
            assert {len(raw.receive()["data"]) for _ in range(45)} == {5000}


def test_small_requests_are_served_while_a_long_one_runs_and_it_stops_with_its_client(daemon):
    with daemon.client() as rng:
        before = rng.status()["bits_used"]
        with Raw(daemon.endpoint) as slow:
            slow.draw("integers", 10**7, low=0, high=6, method="knuth-yao")
            until(lambda: rng.status()["bits_used"] > before + 1000)
            assert {rng.integers(1, 3) for _ in range(100)} == {1, 2}
            assert not slow.socket.poll(0)
        until(lambda: rng.status()["queued_bytes"] == 0)
        assert rng.status()["bits_used"] == rng.status()["bits_used"] < before + 10**7


def test_a_users_bit_rate_holds_over_all_its_connections():
    with Daemon(config="limits.user_bits_per_second = 80_000") as daemon:
        began = time.monotonic()
        for _ in range(4):
            with daemon.client() as rng:
                rng.bytes(4000)
        assert time.monotonic() - began >= 0.6  # 16,000 bytes, less a second's burst of 10,000
