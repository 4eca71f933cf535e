"""Failures that users of other tools have met with real boards, one test for each."""

import contextlib
import errno
import os
import random
import re
import select
import subprocess
import sys
import termios
import time
from pathlib import Path

import numpy as np
import pytest

from fetchbit_drivers import SpecError, emulators, fips, parse_spec
from fetchbit_drivers.boards import BOARDS
from fetchbit_drivers.emulators import MODELS
from fetchbit_drivers.errors import HealthFailure, SourceError
from fetchbit_drivers.health import RepetitionCount
from support.sources import (
    SLACK,
    LoggedNoise,
    Wire,
    emulated,
    noise,
    pipeline,
    reaches,
    supplied,
    take,
    take_all,
    until,
)


@pytest.fixture
def waits(monkeypatch):
    """Each source's waits between attempts, which are cut short."""
    log = []

    def back_off(reader, seconds):
        log.append(seconds)
        reader.driver.pause(0.002)

    monkeypatch.setattr("fetchbit_drivers.reader.Reader._back_off", back_off)
    return log


def open_descriptors():
    return len(os.listdir("/proc/self/fd"))


@pytest.mark.parametrize("kind", ["serial", "file"])
def test_01_a_cooked_terminal_changes_no_byte(kind):
    data, got = bytes(range(256)) * 12, b""
    with Wire() as wire, contextlib.closing(parse_spec(f"{kind}:{wire.path}").driver()) as driver:
        assert termios.tcgetattr(wire.slave)[3] & termios.ICANON
        driver.open()
        os.write(wire.master, data)
        while len(got) < len(data):
            got += until(lambda: driver.read(0.1))
        assert got == data and wire.heard() == b""


@pytest.mark.parametrize("half", [b"cm", b"cmd"])
def test_02_echo_and_half_a_command_do_not_stop_a_onerng(half):
    model, heard = emulators.OneRNG(LoggedNoise()), []
    model.hear(b"cmdO")
    with emulated(model) as port:
        bystander = os.open(port, os.O_RDWR | os.O_NOCTTY)
        settings = termios.tcgetattr(bystander)
        settings[3] |= termios.ECHO
        hear, model.hear = model.hear, heard.append
        termios.tcsetattr(bystander, termios.TCSANOW, settings)
        until(lambda: heard)
        hear(half)
        model.hear = lambda data: (heard.append(data), hear(data))
        with supplied(f"onerng:{port}") as supply:
            take(supply, 2000)
            assert b"".join(heard).endswith(b"\ncmdo\ncmd0\ncmdw\ncmdO\n")
        os.close(bystander)


def test_03_a_modem_probe_causes_a_full_set_up():
    model = emulators.OneRNG(source := LoggedNoise())
    with emulated(model) as port:
        intruder = os.open(port, os.O_RDWR | os.O_NOCTTY)
        with supplied(f"onerng:{port},entropy=8") as supply:
            reaches(supply, "ok")
            os.write(intruder, b"AT+GCAP\r")
            settings = termios.tcgetattr(intruder)
            settings[0] |= termios.ICRNL
            termios.tcsetattr(intruder, termios.TCSANOW, settings)
            os.close(intruder)
            reaches(supply, "failed", "another program changed the settings")
            assert take(supply, supply.available()) in source.log
            reaches(supply, "ok")
            assert take(supply, 5000) in source.log


def test_03_the_udev_rules_cover_every_board():
    rules = (Path(__file__).parents[2] / "systemd" / "70-fetchbit.rules").read_text()
    pairs = re.findall(
        r'idVendor}=="(\w+)", ATTRS{idProduct}=="(\w+)", GOTO="fetchbit_board"', rules
    )
    assert set(map(":".join, pairs)) >= {usb for board in BOARDS.values() for usb in board.models}
    action = rules.partition('LABEL="fetchbit_board"')[2]
    assert 'ENV{ID_MM_DEVICE_IGNORE}="1"' in action and 'MODE="0660"' in action


def test_04_a_hundred_replugs_leak_nothing(tmp_path, waits):
    link = tmp_path / "port"
    with supplied(f"serial:{link}") as supply:
        before = open_descriptors()
        for seed in range(100):
            with Wire(link) as wire:
                wire.send(data := noise(3000, seed))
                reaches(supply, "ok")
            reaches(supply, "absent")
            assert data.startswith(take_all(supply)[0])
        until(lambda: open_descriptors() <= before)
        with Wire(link) as wire:
            wire.send(bytes(3000))
            reaches(supply, "failed", "quarantined")


def test_05_a_source_that_has_gone_is_not_polled_in_a_loop(tmp_path, caplog, monkeypatch):
    polls = []
    monkeypatch.setattr("select.poll", lambda poll=select.poll: polls.append(1) or poll())
    os.mkfifo(fifo := tmp_path / "fifo")
    with supplied(f"serial:{tmp_path / 'port'}", f"file:{fifo}", "command:true") as supply:
        with Wire(tmp_path / "port") as wire:
            wire.send(noise(3000))
            fifo.write_bytes(noise(3000, seed=1))
            until(lambda: supply.available() > 5000)
        until(lambda: all(source["state"] != "ok" for source in supply.status()))
        polls.clear()
        began = time.monotonic()
        time.sleep(3)
        assert len(polls) < 30 * (time.monotonic() - began)
        assert len(caplog.records) < 12


def test_06_a_device_that_never_reads_is_retried_with_back_off(monkeypatch, waits):
    def read(fd, count, read=os.read):
        if os.readlink(f"/proc/self/fd/{fd}") == "/dev/zero":
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
        return read(fd, count)

    monkeypatch.setattr(os, "read", read)
    with supplied("file:/dev/zero") as supply:
        reaches(supply, "failed", "No such device")
        until(lambda: len(waits) >= 7)
    assert waits[:7] == [0.2, 0.4, 0.8, 1.6, 3.2, 5, 5]


def test_07_a_port_has_one_reader(tmp_path):
    data = noise(10_000)
    with Wire(tmp_path / "alias") as wire, supplied(f"serial:{wire.path}") as first:
        wire.send(data[:2000])
        with supplied(f"serial:{wire.path},baud=300") as second:
            reaches(second, "failed", "locked by another program")
        wire.send(data[2000:])
        assert take(first, 7500) == data[:7500]
        with pytest.raises(SpecError, match="the same source"):
            supplied(f"serial:{wire.path}", f"truerng:{tmp_path / 'alias'}")


def test_08_a_failing_program_is_quoted_and_reaped(tmp_path, waits):
    script = tmp_path / "rng.sh"
    script.write_text(f"echo $$ >> {tmp_path}/pids; printf 'USB busy\\n\\033[2J' >&2; exit 1")
    with supplied(f"command:sh {script}") as supply:
        reaches(supply, "failed", r"exited with status 1: USB busy \x1b[2J")
        until(lambda: len(waits) >= 3)
    assert waits[:3] == [0.2, 0.4, 0.8]
    pids = (tmp_path / "pids").read_text().split()
    until(lambda: not any(os.path.exists(f"/proc/{pid}") for pid in pids))


def test_09_a_fifo_outlives_its_writers(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    with supplied(f"file:{fifo},stall=60") as supply:
        for seed in range(3):
            fifo.write_bytes(data := noise(5000, seed))
            until(lambda: supply.available() == 5000)
            served, reason = take_all(supply)
            assert served == data and "writer closed" in reason


def test_10_a_board_that_is_missing_at_the_start_is_picked_up(tmp_path):
    with supplied(f"truerng:{tmp_path / 'port'}") as supply:
        reaches(supply, "absent")
        assert "does not exist" in take_all(supply)[1]
        with emulated(emulators.Model(LoggedNoise()), tmp_path / "port"):
            reaches(supply, "ok")
            assert len(take(supply, 1000)) == 1000


AS_NOBODY = """
import os, sys
from fetchbit_drivers import SourceError, parse_spec
driver = parse_spec(sys.argv[1]).driver()
if os.geteuid() == 0:
    os.seteuid(65534)
try:
    driver.open()
except SourceError as error:
    print(error)
"""


def test_11_each_way_of_not_starting_has_its_own_message(tmp_path):
    def as_nobody(path):
        command = [sys.executable, "-c", AS_NOBODY, f"file:{path}"]
        return subprocess.run(command, capture_output=True, text=True).stdout

    with pytest.raises(SourceError, match="does not exist"):
        parse_spec(f"serial:{tmp_path / 'missing'}").driver().open()
    (tmp_path / "plain").touch()
    with pytest.raises(SourceError, match="not a serial port"):
        parse_spec(f"serial:{tmp_path / 'plain'}").driver().open()
    with Wire() as wire:
        with supplied(f"serial:{wire.path},stall=0.1") as supply:
            reaches(supply, "failed", "silent for 0.1 s")
        with contextlib.closing(parse_spec(f"serial:{wire.path}").driver()) as holder:
            holder.open()
            os.chmod(wire.path, 0o666)
            assert "locked by another program" in as_nobody(wire.path)
        os.chmod(wire.path, 0)
        assert "no permission" in as_nobody(wire.path)


def test_12_status_shows_the_board_in_use_and_nothing_takes_its_place():
    model = emulators.Model(source := LoggedNoise())
    with emulated(model) as port, supplied(f"truerng:{port},entropy=8,stall={SLACK}") as supply:
        reaches(supply, "ok")
        source.fault = lambda count: b""
        served, reason = take_all(supply)
        [status] = supply.status()
        assert served in source.log and "silent" in reason
        assert status["bytes"] == status["bytes_used"] == len(served) > 0


@pytest.mark.parametrize("good", [0, 20_000])
@pytest.mark.parametrize("period", [1, 2, 64, 4096])
def test_13_constants_and_cycles_are_not_served_even_after_reopening(good, period, waits):
    once, sent = noise(good) + noise(period, seed=1), 0

    def board(count):
        nonlocal sent
        places = np.arange(sent, sent := sent + count)
        places = np.where(places < good, places, good + (places - good) % period)
        return np.frombuffer(once, "u1")[places].tobytes()

    model, served = emulators.Model(board), b""
    model.rate = 2e6
    with emulated(model) as port, supplied(f"serial:{port}") as supply:
        while len(waits) < 3:
            served += take_all(supply)[0]
            time.sleep(0.001)
    assert once.startswith(served)


def test_14_chance_alarms_neither_stop_a_source_nor_cost_it_a_block():
    data = bytearray(noise(10_000_000))
    data[5_000_000:5_000_004] = bytes(4)  # a run of 32 bits
    assert fips.failures(data).any(axis=1).sum() > 1
    tests = pipeline()
    assert tests.feed(bytes(data)) + tests.finish() == data


def test_14_one_alarm_recovers_and_a_lasting_fault_does_not(waits):
    with Wire() as wire, supplied(f"serial:{wire.path},stall=60") as supply:
        wire.send(noise(1024) + bytes(9))
        until(lambda: len(waits) == 1)
        wire.send(noise(3000, seed=1))
        reaches(supply, "ok")
        assert take(supply, 2504) == noise(3000, seed=1)[:2504]
        for attempt in range(2, 5):
            wire.send(bytes(1024))
            until(lambda attempt=attempt: len(waits) == attempt)
            assert take_all(supply)[0] == b""


@pytest.mark.parametrize(("entropy", "cutoff"), [(8, 9), (3, 23), (0.5, 129)])
def test_15_runs_fail_at_the_cutoff_at_every_read_boundary(entropy, cutoff):
    def feed(length, cut):
        samples, test = np.array([1, *[7] * length, 2], "u1"), RepetitionCount(entropy)
        test.feed(samples[:cut])
        test.feed(samples[cut:])

    for cut in range(cutoff + 3):
        feed(cutoff - 1, cut)
        with pytest.raises(HealthFailure, match="repetition count"):
            feed(cutoff, cut)


def test_16_odd_reads_and_requests_neither_repeat_nor_pad():
    data, sizes = noise(60_001), random.Random(0)
    with Wire() as wire, supplied(f"serial:{wire.path},stall={SLACK}") as supply:
        at = 0
        while at < len(data):
            wire.send(data[at : (at := at + sizes.choice([1, 7, 63, 1001, 4097]))])
        served = b"".join(take(supply, sizes.choice([1, 3, 509])) for _ in range(200))
        assert served + take_all(supply)[0] == data


def test_17_old_bytes_after_the_flush_are_not_served():
    model = emulators.TrueRNGpro(source := LoggedNoise())
    model.mode, stale = termios.B38400, []
    notice, send = model.notice, model.send

    def notice_late(speed, odd_parity):
        before = model.mode
        notice(speed, odd_parity)
        stale.extend([b"511,512\n" * 40] * 5 * (model.mode != before))

    model.notice, model.send = notice_late, lambda count: stale.pop() if stale else send(count)
    with emulated(model) as port, supplied(f"truerngpro:{port},entropy=8") as supply:
        reaches(supply, "ok")
        assert take(supply, 20_000) in source.log and model.mode == termios.B300


def test_18_a_board_that_lost_its_state_is_set_up_again():
    model = emulators.OneRNG(LoggedNoise())
    with emulated(model) as port, supplied(f"onerng:{port},mode=raw,stall={SLACK}") as supply:
        reaches(supply, "ok")
        model.running, model.mode = False, 0
        reaches(supply, "failed", "silent")
        reaches(supply, "ok")
        assert model.mode == 1


@pytest.mark.parametrize("name", ["serial", "serial-hex", "serial-decimal", "serial-bits"])
def test_19_junk_a_banner_and_half_a_line_are_not_counted(name):
    model, resets = MODELS[name](source := LoggedNoise()), []
    model.rate, opened = 2e6, model.opened
    model.opened = lambda: (resets.append(1), opened())
    with emulated(model) as port, supplied(model.spec.format(port=port)) as supply:
        assert source.log.startswith(take(supply, 5000))
        assert len(resets) == 1
