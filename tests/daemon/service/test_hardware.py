"""`hardware=True`. The board and the other source each send known bytes, and none crosses over."""

import asyncio
import contextlib
import io
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import fetchbit
from fetchbit import InvalidRequest, SourceUnavailable
from fetchbit_drivers import HardwareSupply, emulators
from fetchbitd import Local
from support import commands
from support.daemons import PATIENCE, Daemon, Raw, scrape
from support.sources import SLACK, LoggedNoise, emulated, noise, reaches, supplied, take, until

STORED = noise(1 << 20, seed=7)
WAYS = ["client", "local", "local on the daemon", "relay"]


@pytest.fixture
def specs(folder):
    """A board that is not plugged in, and a fallback."""
    (folder / "stored").write_bytes(STORED)
    return [f"truerng:{folder}/port,entropy=8,stall={SLACK}", f"replay:{folder}/stored"]


@contextlib.contextmanager
def plugged(folder):
    """Gives all that the board has sent so far."""
    sent = LoggedNoise(seed=1)
    with emulated(emulators.Model(sent), folder / "port"):
        yield sent.log


@contextlib.contextmanager
def samplers(way, specs):
    """Gives a function that opens a sampler."""
    with contextlib.ExitStack() as stack:
        if way != "local":
            daemon = stack.enter_context(Daemon(*(f"--source={spec}" for spec in specs)))
            specs = f"daemon:{daemon.endpoint}"
        if way == "relay":
            daemon = stack.enter_context(Daemon("--source", specs))

        def opened(**options):
            if way.startswith("local"):
                return Local(specs, timeout=PATIENCE, **options)
            return daemon.client(**options)

        yield opened


def pieces(data):
    return [data[start : start + 8] for start in range(0, len(data), 8)]


@pytest.mark.parametrize("way", WAYS)
def test_on_a_fallback_it_fails_or_waits_while_others_are_served(way, specs, folder):
    with samplers(way, [specs[0], f"{specs[1]},fallback=true"]) as opened:
        with opened() as ordinary:
            assert ordinary.bytes(16) in STORED
            assert not ordinary.status()["serving_hardware"]
        with opened(hardware=True) as rng:
            for draw in (rng.normal, lambda: rng.bytes(1), lambda: rng.integers(1, 7, 100)):
                with pytest.raises(SourceUnavailable, match=r"no hardware.*port"):
                    draw()
        with ThreadPoolExecutor(1) as thread, opened(hardware=True, wait=True) as rng:
            waiting = thread.submit(rng.bytes, 4096)
            with plugged(folder) as sent:
                assert waiting.result(PATIENCE) in sent
                until(lambda: rng.status()["serving_hardware"])


@pytest.mark.parametrize("way", ["client", "relay"])
def test_beside_another_source_it_takes_from_the_board_alone(way, specs, folder):
    with (
        plugged(folder) as sent,
        samplers(way, specs) as opened,
        opened() as ordinary,
        opened(hardware=True, wait=True) as rng,
    ):
        theirs, ours = [], []
        for _ in range(10):
            theirs += pieces(ordinary.bytes(512))
            ours += pieces(rng.bytes(512))
    assert all(piece in sent for piece in ours)
    assert any(piece in STORED for piece in theirs)
    assert len({*ours, *theirs}) == len(ours) + len(theirs)


def test_one_connection_keeps_the_two_kinds_in_separate_pools(specs):
    with Daemon(f"--source={specs[1]}") as daemon, Raw(daemon.endpoint) as raw:
        coin = {"op": "draw", "law": "bernoulli", "params": {"p": "1/3"}}
        assert "result" in raw.ask(**coin)  # which leaves the pool enough for many more
        for request in (coin, {"op": "fetch", "length": 1}):
            assert raw.ask(**request, hardware=True)["error"]["code"] == "source_unavailable"
        assert "true or false" in raw.ask(**coin, hardware=1)["error"]["message"]
        assert "result" in raw.ask(**coin, hardware=False)


@pytest.mark.parametrize(
    "source",
    ["urandom", "file:/dev/urandom", "seed:1", "replay:{}/stored", "file:{}/stored", STORED],
    ids=lambda source: str(source)[:20],
)
def test_what_is_not_hardware_is_refused_and_not_waited_for(source, specs, folder):
    source = source.format(folder) if isinstance(source, str) else source
    with Local(source, hardware=True, wait=True, timeout=float("inf")) as rng:
        with pytest.raises(SourceUnavailable, match="not hardware"):
            rng.integers(1, 7)
        assert not rng.status()["serving_hardware"]


def test_copies_and_children_keep_the_demand(daemon):
    with daemon.client(hardware=True) as client, Local(hardware=True) as local:
        copies = [pickle.loads(pickle.dumps(rng)) for rng in (client, local)]
        for rng in (
            *copies,
            *client.spawn(1),
            *local.spawn(1),
            *Local(seed=1, hardware=True).spawn(1),
        ):
            with rng, pytest.raises(SourceUnavailable, match="no hardware"):
                rng.random()


def test_the_asynchronous_client_and_bad_arguments(daemon):
    async def roll():
        async with fetchbit.AsyncClient(daemon.endpoint, hardware=True) as rng:
            return await rng.integers(1, 7)

    with pytest.raises(SourceUnavailable, match="no hardware"):
        asyncio.run(roll())
    for kind in (daemon.client, Local):
        with pytest.raises(InvalidRequest, match="hardware must be"):
            kind(hardware="no")


def test_the_command(daemon):
    line = f"--connect {daemon.endpoint} --hardware"
    assert "no hardware" in commands.run(f"{line} draw integers 1 7", code=1)
    with commands.start(f"{line} status --check --json", stdout=-1, stderr=-1) as process:
        printed, complaint = process.communicate()
    assert json.loads(printed)["serving"]
    assert process.returncode == 1 and b"urandom: it is not hardware" in complaint


def test_others_leave_the_board_to_those_who_demand_it(specs, folder):
    with plugged(folder), supplied(*specs) as supply:
        reaches(supply, "ok")
        reaches(supply, "ok", index=1)
        assert HardwareSupply(supply).peek()
        supply.hardware_claimed_until += PATIENCE
        assert take(supply, len(STORED) // 2) == STORED[: len(STORED) // 2]


def test_an_xor_is_hardware_only_while_all_its_parts_are(specs, folder):
    def board_is_ok():
        return (status := rng.status())["sources"][0]["state"] == "ok" and status

    with plugged(folder):
        with Local(specs, combine="xor") as rng:
            assert not until(board_is_ok)["serving_hardware"]
        with Local(specs, combine="xor", hardware=True) as rng, pytest.raises(SourceUnavailable):
            rng.bytes(1)
        absent = [specs[0], f"truerng:{folder}/absent", "urandom,fallback=true"]
        with Local(absent, combine="xor") as rng:
            until(board_is_ok)
            assert not until(lambda: (now := rng.status())["on_fallback"] and now)[
                "serving_hardware"
            ]


def test_a_failed_health_test_is_counted(specs, folder):
    stuck = emulators.Model(io.BytesIO(bytes(1 << 20)).read)
    with (
        emulated(stuck, folder / "port"),
        Daemon("--metrics=127.0.0.1:0", f"--source={specs[0]}") as daemon,
    ):
        daemon.wait_for_log("quarantined")
        assert scrape(daemon)["fetchbit_source_health_failures_total", f"truerng:{folder}/port"]
