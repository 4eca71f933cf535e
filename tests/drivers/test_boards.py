import contextlib
import hashlib
import socket
import termios
import threading

import numpy as np
import pytest
import serial
from serial import rfc2217

from fetchbit_drivers import boards, emulators, parse_spec
from fetchbit_drivers.emulators import MODELS
from fetchbit_drivers.errors import Restarted, SourceError
from fetchbit_drivers.port import Port
from support.sources import (
    SLACK,
    LoggedNoise,
    Wire,
    emulated,
    noise,
    reaches,
    supplied,
    take,
    until,
)


@pytest.mark.parametrize(
    ("name", "options", "state", "afterwards"),
    [
        ("truerngpro", "mode=generator2", {"mode": termios.B9600}, {"mode": termios.B300}),
        ("onerng", "mode=raw-rf", {"mode": 3, "running": True}, {"mode": 0, "running": False}),
        ("neug", "mode=filtered", {"filtered": True}, {"filtered": False}),
        ("swiftrng", "mode=raw2", {}, {}),
    ],
)
def test_modes_reach_the_board_and_do_not_outlive_the_daemon(name, options, state, afterwards):
    model = MODELS[name](source := LoggedNoise())
    with emulated(model) as port:
        with supplied(f"{name}:{port},{options},entropy=8") as supply:
            reaches(supply, "ok")
            assert take(supply, 20_000) in source.log
            assert {key: getattr(model, key) for key in state} == state
        until(lambda: {key: getattr(model, key) for key in afterwards} == afterwards)


def test_raw_packets_become_ten_bit_samples_and_are_hashed():
    model = emulators.TrueRNGpro(source := LoggedNoise())
    model.rate = 4e5  # leaves less to search
    with emulated(model) as port:
        with supplied(f"truerngpro:{port},mode=raw") as supply:
            reaches(supply, "ok")
            served = take(supply, 64)
        until(lambda: model.mode == termios.B300)
    raw = np.frombuffer(bytes(source.log), "u1").astype("<u2")
    volts = 257 + raw[:-1] + raw[1:]
    data = volts[0::2].tobytes() + volts[1::2].tobytes()  # the mode may change at an odd byte
    assert any(hashlib.sha512(data[at : at + 384]).digest() == served for at in range(len(data)))


@pytest.mark.parametrize(
    ("packets", "words"),
    [
        (lambda n: bytes([n % 16, 0x40 | n % 61, 0x88, 0xC0]), "generator 2: repetition count"),
        (lambda n: bytes([0x01, 0x41, 0xC1]), "malformed"),
    ],
)
def test_faults_in_raw_packets(packets, words):
    model = emulators.TrueRNGpro(LoggedNoise())
    with emulated(model) as port, supplied(f"truerngpro:{port},mode=raw") as supply:
        reaches(supply, "ok")
        model.send = lambda count: b"".join(map(packets, range(100)))
        reaches(supply, "failed", words)


def test_a_truerngpro_that_ignores_the_knock_is_refused():
    model = emulators.TrueRNGpro(LoggedNoise())
    model.mode, model.notice = termios.B19200, lambda *_, **__: None
    with emulated(model) as port, supplied(f"truerngpro:{port}") as supply:
        assert reaches(supply, "failed", "ignored the knock")["bytes"] == 0


def test_a_onerng_that_was_left_answering_serves_no_reply_and_is_paused_at_the_end():
    model = emulators.OneRNG(source := LoggedNoise())
    model.hear(b"cmd4cmdIcmdO")
    with emulated(model) as port:
        with supplied(f"onerng:{port},entropy=8") as supply:
            assert take(supply, 5000) in source.log[7168:]  # past the board's stale pool
        until(lambda: not model.running)


@pytest.mark.parametrize(("version", "claim"), [(b"V1.2", 4), (b"V2.0", 7)])
def test_an_old_swiftrng_gets_a_lower_claim(version, claim):
    model = emulators.SwiftRNG(LoggedNoise())
    model.version = version
    with emulated(model) as port, supplied(f"swiftrng:{port}") as supply:
        assert reaches(supply, "ok")["entropy"] == claim


@pytest.mark.parametrize(("ending", "words"), [(b"\7", "status 7"), (b"\0\0", "out of step")])
def test_a_bad_swiftrng_reply_is_not_served(ending, words):
    model = emulators.SwiftRNG(LoggedNoise())
    model._answer = lambda command: b"V2.1\0" if command == b"v" else noise(16_000) + ending
    with emulated(model) as port, supplied(f"swiftrng:{port}") as supply:
        assert reaches(supply, "failed", words)["bytes"] == 0


def test_dtr_is_raised_where_the_port_has_it(monkeypatch):
    raised = []
    monkeypatch.setattr(serial.Serial, "_update_dtr_state", lambda port: raised.append(port.dtr))
    with Wire() as wire, contextlib.closing(parse_spec(f"truerng:{wire.path}").driver()) as driver:
        driver.open()
    assert raised and all(raised)


def test_a_port_with_dtr_is_given_time_to_boot(monkeypatch):
    monkeypatch.setattr(serial.Serial, "_update_dtr_state", lambda port: None)
    waits = []
    monkeypatch.setattr(Port, "discard", lambda _, wait, shown_to: waits.append(wait))
    for options in ("", ",settle=0.5"):
        with Wire() as wire:
            driver = parse_spec(f"serial:{wire.path}{options}").driver()
            driver.open()
            driver.close()
    assert waits == [2.5, 0.5]


@pytest.mark.parametrize(
    ("format", "words"), [("decimal", "a line is not decimal"), ("binary", "give their format=")]
)
def test_the_wrong_format_is_named(format, words):
    model = MODELS["serial-hex"](LoggedNoise())
    model.boot_seconds, model.rate = 0, 1e6
    with (
        emulated(model) as port,
        supplied(f"serial:{port},format={format},stall={SLACK}") as supply,
    ):
        assert reaches(supply, "failed", words)["bytes"] == 0


def test_a_banner_in_mid_stream_reruns_the_start_up_test():
    def lines(data):
        return b"half\n00\n" + data.hex("\n", 10).encode() + b"\n"

    first, short, last = noise(3000), noise(900, seed=1), noise(3000, seed=2)
    with Wire() as wire, supplied(f"serial:{wire.path},format=hex") as supply:
        wire.send(lines(first))
        assert take(supply, 2504) == first[:2504]
        wire.send(lines(short))
        reaches(supply, "starting", "testing afresh")
        wire.send(lines(last))
        assert take(supply, 2504) == last[:2504]


@pytest.mark.parametrize("reopened", [False, True])
def test_a_banner_that_came_while_the_board_settled_is_known_at_a_reboot(reopened, monkeypatch):
    banner, running = emulators.HomeMade.BANNER, noise(3000, seed=1)
    boots = [banner + noise(2000), b""]
    reads = [running, banner, noise(3000, seed=2)]
    monkeypatch.setattr(Port, "discard", lambda _, wait, shown_to: shown_to(boots.pop(0)))
    monkeypatch.setattr(Port, "gather", lambda *_: reads.pop(0))
    with Wire() as wire:
        driver, served = parse_spec(f"serial:{wire.path},settle=1").driver(), b""
        with contextlib.closing(driver), pytest.raises(Restarted, match="banner again"):
            for _ in range(1 + reopened):
                driver.open()
            while reads:
                served += driver.read(0.1)
    assert served and running.startswith(served)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_ports_over_tcp(scheme):
    source, stop = LoggedNoise(), threading.Event()

    def serve(listener):
        peer, _ = listener.accept()
        with peer, contextlib.suppress(OSError):
            telnet = scheme == "rfc2217"
            if telnet:
                line = serial.serial_for_url("loop://")
                manager = rfc2217.PortManager(line, peer.makefile("wb", buffering=0))
            while not stop.wait(0.005):
                data = source(200)
                peer.sendall(b"".join(manager.escape(data)) if telnet else data)
                with contextlib.suppress(BlockingIOError):
                    if (heard := peer.recv(4096, socket.MSG_DONTWAIT)) and telnet:
                        list(manager.filter(heard))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        url = f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
        with supplied(f"serial:{url},settle=0,stall={SLACK}") as supply:
            try:
                assert take(supply, 5000) in source.log
            finally:
                stop.set()
            until(lambda: supply.status()[0]["state"] != "ok")


@pytest.mark.parametrize(
    ("usb_id", "product", "kind"),
    [
        ("04d8:f5fe", None, "truerng"),
        ("16d0:0aa0", None, "truerngpro"),
        ("04d8:ebb5", None, "truerngpro"),
        ("1d50:6086", "00", "onerng"),
        ("234b:0001", None, "neug"),
        ("3975:0003", None, "swiftrng"),
        ("1fc9:8111", "SwiftRNG Pro", "swiftrng"),
        ("1fc9:8111", "AlphaRNG", "serial"),
        ("2341:0043", "Uno\x1b[2J", "serial"),
    ],
)
def test_boards_are_known_by_usb_id(usb, usb_id, product, kind):
    usb("/dev/ttyACM7", usb_id, product)
    [device] = boards.attached()
    assert (device.spec, device.known) == (f"{kind}:/dev/ttyACM7", kind != "serial")
    assert device.model.isprintable()


def test_listed_names_survive_a_replug(usb, tmp_path):
    for folder, number in [("by-id", 0), ("by-id", 1), ("by-path", 1), ("by-path", 2)]:
        (tmp_path / "serial" / folder).mkdir(parents=True, exist_ok=True)
        (tmp_path / "serial" / folder / str(number)).symlink_to(f"/dev/ttyACM{number}")
    for number, usb_id in enumerate(["04d8:f5fe", "1d50:6086", "1d50:6086"]):
        usb(f"/dev/ttyACM{number}", usb_id)
    (tmp_path / "rng_current").write_text("tpm-rng-0\n")
    assert len(boards.attached()) == 3
    (tmp_path / "chaoskey0").touch()
    (tmp_path / "hwrng").touch()
    assert [device.spec.replace(str(tmp_path), "") for device in boards.attached()] == [
        "truerng:/serial/by-id/0",
        "onerng:/serial/by-path/1",
        "onerng:/serial/by-path/2",
        "file:/chaoskey0",
        "file:/hwrng",
    ]


def test_sources_without_a_target_each_find_a_board(usb):
    with pytest.raises(SourceError, match="no board with USB id 04d8:f5fe"):
        parse_spec("truerng").driver().open()
    with (
        emulated(emulators.Model(LoggedNoise(1))) as one,
        emulated(emulators.Model(LoggedNoise(2))) as two,
        supplied("truerng", "truerng") as supply,
    ):
        usb(one, "04d8:f5fe")
        usb(two, "04d8:f5fe")
        until(lambda: all(source["bytes"] for source in supply.status()))
