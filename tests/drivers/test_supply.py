import contextlib
import gc
import os
import select
import sys
import threading
import time

import pytest

from fetchbit_drivers import NoSource, SpecError, Supply, parse_spec
from fetchbit_drivers.reservoir import CAPACITY
from support.sources import Wire, noise, reaches, supplied, take, take_all, until, wait


def test_given_bytes_are_served_untested_until_they_run_out():
    supply = Supply.from_bytes(bytes(50))
    assert take(supply, 20) == bytes(20)
    assert supply.status()[0]["bytes_used"] == 20
    with pytest.raises(ValueError, match="cannot consume"):
        supply.consume(31)
    assert take_all(supply) == (bytes(30), "bytes: the given bytes ran out")


@pytest.mark.parametrize("length", [2504, 2505, 70_001, CAPACITY + 1_000_001])
def test_a_file_is_served_to_its_last_byte(capture, length):
    data = noise(length)
    with supplied(f"file:{capture(data)}") as supply:
        until(lambda: supply.available() >= min(length, CAPACITY))
        assert supply.status()[0]["state"] == "ok"
        served, reason = take_all(supply)
        assert served == data and reason.endswith(": reached the end of the file")
        assert supply.status()[0]["failures"] == 0


def test_a_regular_file_is_never_read_again(capture):
    path = capture(noise(5000))
    with supplied(f"replay:{path}") as supply:
        take_all(supply)
        time.sleep(0.5)  # past the first retry
        assert supply.available() == 0
        with pytest.raises(SpecError, match="read once"):
            supply.reconfigure([parse_spec(f"file:{path}")])


@pytest.mark.parametrize(
    ("kind", "length", "words"),
    [
        ("file:", 0, "0 samples came"),
        ("file:", 1023, "needs 1024"),
        ("file:", 2503, "needs 2504"),
        ("command:cat ", 1000, "exited with status 0: 1000 samples came"),
    ],
)
def test_a_stream_too_short_to_test_is_refused(capture, kind, length, words):
    with supplied(f"{kind}{capture(noise(length))}") as supply:
        served, reason = take_all(supply)
        assert served == b"" and words in reason


def test_a_copy_of_a_source_is_refused(capture):
    data = noise(9000)
    with supplied(f"file:{capture(data, 'a')}", f"file:{capture(data, 'b')}") as supply:
        served, reason = take_all(supply)
        assert served == data and "seen before" in reason


def test_quarantine_drops_only_that_sources_unserved_bytes(capture):
    other = noise(5000, seed=1)
    with Wire() as wire, supplied(f"serial:{wire.path}", f"file:{capture(other)}") as supply:
        wire.send(noise(20_000))
        until(lambda: supply.available() > 15_000)
        wire.send(bytes(12_000))
        reaches(supply, "failed", "quarantined: repetition count")
        assert take_all(supply)[0] == other


def test_a_quarantine_between_peek_and_consume_is_harmless():
    with Wire() as wire, supplied(f"serial:{wire.path}") as supply:
        wire.send(noise(5000))
        until(supply.peek)
        wire.send(bytes(5000))
        reaches(supply, "failed")
        supply.consume(10)
        assert take_all(supply)[0] == b"" and supply.available() == 0


def test_sources_share_the_load_and_no_byte_is_lost_or_doubled(capture):
    parts = [noise(200_000, seed) for seed in range(2)]
    with supplied(*(f"file:{capture(part, str(n))}" for n, part in enumerate(parts))) as supply:
        until(lambda: supply.available() == 400_000)
        assert all(source["rate"] > 0 for source in supply.status())
        served = take(supply, 200_000)
        assert all(source["bytes_used"] for source in supply.status())
        assert sorted(served + take_all(supply)[0]) == sorted(b"".join(parts))


def test_the_reservoir_is_bounded_and_refills():
    with supplied("urandom") as supply:
        until(lambda: supply.available() == CAPACITY)
        time.sleep(0.1)
        assert supply.status()[0]["bytes"] == CAPACITY
        assert len(take(supply, 3 * CAPACITY)) == 3 * CAPACITY


def test_the_descriptor_wakes_a_poll_loop():
    with Wire() as wire, supplied(f"serial:{wire.path},stall=60") as supply:
        until(wire.is_held)
        assert not wait(supply, 0.01) and not supply.peek()
        assert not select.select([supply], [], [], 0)[0]
        wire.send(noise(5000))
        assert select.select([supply], [], [], 30)[0] and supply.peek()


def test_an_unplug_and_a_replug_are_noticed_while_the_reservoir_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr("fetchbit_drivers.reservoir.CAPACITY", 2000)
    with supplied(f"serial:{tmp_path / 'port'}") as supply:
        with Wire(tmp_path / "port") as wire:
            wire.send(noise(3500))
            reaches(supply, "ok")
        reaches(supply, "absent")
        with Wire(tmp_path / "port") as wire:
            wire.send(noise(3500, seed=1))
            assert reaches(supply, "ok")["serving"]
        assert noise(3500).startswith(take(supply, 2500))


def test_a_fallback_serves_only_while_no_other_source_is_healthy(tmp_path, capture, caplog):
    link, spare, good = tmp_path / "port", noise(50_000, seed=1), noise(10_004)
    specs = f"serial:{link},stall=60", f"file:{capture(spare)},fallback=true"
    with contextlib.ExitStack() as stack:
        with Wire(link) as wire:
            supply = stack.enter_context(supplied(*specs))
            assert reaches(supply, "ok", "standby", index=1)["rate"] == 0
            assert not supply.peek()  # the board has not had its verdict yet
            wire.send(bytes(2000))
            assert take(supply, 100) == spare[:100]
            reaches(supply, "ok", "fallback in use", index=1)
            assert "the fallback file:" in caplog.text
        stack.enter_context(Wire(link)).send(good)
        reaches(supply, "ok")
        assert take(supply, 5000) == good[:5000]


def test_reconfiguring_keeps_unchanged_sources_running(capture):
    data = noise(9000)
    kept = parse_spec(f"file:{capture(data)}")
    with supplied(str(kept), "urandom,fallback=true") as supply:
        assert take(supply, 4000) == data[:4000]
        with pytest.raises(SpecError):
            supply.reconfigure([kept, kept])
        assert len(supply.status()) == 2
        supply.reconfigure([kept])
        assert take_all(supply)[0] == data[4000:]


def test_reconfiguring_hands_a_port_over(caplog):
    with Wire() as wire, supplied(f"serial:{wire.path}") as supply:
        until(wire.is_held)
        supply.reconfigure([parse_spec(f"serial:{wire.path},stall=0.1")])
        reaches(supply, "failed", "silent for 0.1 s")
        assert "locked" not in caplog.text


def test_sources_of_one_name_are_told_apart():
    with supplied("urandom", "urandom") as supply:
        assert [source["name"] for source in supply.status()] == ["urandom", "urandom#2"]


def test_a_recording_holds_just_the_used_bytes_and_replays(tmp_path):
    path = tmp_path / "recording"
    with supplied("urandom", record=path) as supply:
        used = take(supply, 7) + take(supply, 1_500_000)
        assert path.read_bytes() == used
    assert path.stat().st_mode & 0o777 == 0o600
    with supplied(f"replay:{path}") as supply:
        assert take_all(supply)[0] == used


def test_a_recording_never_replaces_a_file_or_follows_a_link(tmp_path, capture):
    (tmp_path / "link").symlink_to(tmp_path / "elsewhere")
    for path in (capture(b"precious"), tmp_path / "link"):
        with pytest.raises(OSError, match="will not record over"):
            supplied("urandom", record=path)
    assert (tmp_path / "capture").read_bytes() == b"precious"


def test_nothing_is_served_that_cannot_be_recorded(tmp_path):
    with supplied("urandom", record=tmp_path / "recording") as supply:
        with open("/dev/full", "wb") as full:
            os.dup2(full.fileno(), supply._recording._fd)
        with pytest.raises(NoSource, match="No space left"):
            take(supply, 1)
        with pytest.raises(NoSource, match="cannot record"):
            supply.peek()
        assert supply.status()[0]["state"] == "failed"


def test_a_forked_child_gets_no_bytes_and_leaves_the_port_alone():
    data = noise(10_004)
    with Wire() as wire, supplied(f"serial:{wire.path}") as supply:
        wire.send(data[:5000])
        until(supply.available)
        if (child := os.fork()) == 0:
            try:
                supply.abandon()
                supply.close()
                os._exit(take_all(supply)[0] != b"")
            finally:
                os._exit(2)
        assert os.waitpid(child, 0)[1] == 0 and wire.is_held()
        wire.send(data[5000:])
        assert take(supply, 7000) == data[:7000]


def test_a_dropped_supply_stops_its_threads():
    before = set(threading.enumerate())
    Supply([parse_spec("urandom"), parse_spec("file:/dev/urandom")])
    gc.collect()
    until(lambda: set(threading.enumerate()) <= before)


def test_closing_ends_a_command_that_ignores_sigterm(tmp_path):
    script = tmp_path / "stubborn.py"
    script.write_text(
        "import os, signal, sys, time\n"
        "signal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
        "sys.stdout.buffer.write(os.getpid().to_bytes(4) + os.urandom(30_000))\n"
        "time.sleep(600)\n"
    )
    with supplied(f"command:{sys.executable} {script},stall=60") as supply:
        pid = int.from_bytes(take(supply, 4))
    until(lambda: not os.path.exists(f"/proc/{pid}"))


def test_a_command_has_no_shell_and_no_multiplier(capture, monkeypatch):
    monkeypatch.setenv("INFNOISE_MULTIPLIER", "10")
    path = capture(noise(9000), "$HOME; *")
    with supplied(f"command:cat '{path}'") as supply:
        status = reaches(supply, "failed", "quarantined")  # run again, it says the same
        assert status["bytes"] == 9000
    with supplied("command:printenv INFNOISE_MULTIPLIER") as supply:
        reaches(supply, "failed", "exited with status 1")


@pytest.mark.parametrize(
    ("name", "claim", "samples_a_hash"),
    [("infnoise_raw", 5, 116), ("normal", 4, 144), ("biased-random-bytes", 0.25, 2304)],
)
def test_raw_captures_are_conditioned_at_a_fair_claim(captures, name, claim, samples_a_hash):
    path = captures / f"{name}.bin"
    with supplied(f"file:{path},entropy={claim}") as supply:
        assert len(take_all(supply)[0]) == path.stat().st_size // samples_a_hash * 64


@pytest.mark.parametrize(
    ("name", "claim"), [("infnoise_raw", 8), ("normal", 8), ("biased-random-bytes", 4)]
)
def test_raw_captures_are_refused_at_a_high_claim(captures, name, claim):
    with supplied(f"file:{captures / name}.bin,entropy={claim}") as supply:
        served, reason = take_all(supply)
        assert served == b"" and "quarantined" in reason


@pytest.mark.parametrize("name", ["infnoise_whitened", "truerand_8bit"])
def test_good_captures_are_served_with_no_block_dropped(captures, name):
    path = captures / f"{name}.bin"
    with supplied(f"file:{path}") as supply:
        assert take_all(supply)[0] == path.read_bytes()
