"""`fetchbitd devices`, and the refusals of `emulate`, which test_through_a_daemon.py runs."""

import json

import pytest
from click.testing import CliRunner

from fetchbitd.cli.boards import devices, emulate


def run(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_devices_prints_a_spec_for_each_port_and_marks_strangers(usb):
    usb("/dev/ttyACM0", "2341:0043", "Uno")
    usb("/dev/ttyACM1", "234b:0001")
    assert run(devices).output.splitlines() == [
        "NeuG  /dev/ttyACM1  234b:0001",
        "    --source neug:/dev/ttyACM1",
        "Uno  /dev/ttyACM0  2341:0043  (unknown: use it only if it is your own generator)",
        "    --source serial:/dev/ttyACM0",
    ]
    assert json.loads(run(devices, "--json").stdout)[0] == {
        "model": "NeuG",
        "path": "/dev/ttyACM1",
        "usb_id": "234b:0001",
        "spec": "neug:/dev/ttyACM1",
        "known": True,
    }


def test_devices_tells_an_infinite_noise_from_an_adapter_and_quotes_its_spec(usb):
    usb("/dev/ttyUSB0", "0403:6015", "FT231X USB UART")
    usb("/dev/ttyUSB1", "0403:6015", "Infinite Noise TRNG")
    assert run(devices).output.splitlines()[1::2] == [
        "    --source 'command:infnoise --raw,entropy=3'",
        "    --source serial:/dev/ttyUSB0",
    ]


def test_devices_says_when_there_is_none(usb):
    result = run(devices)
    assert (result.exit_code, result.stdout) == (0, "") and "No known board" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["truerang"], "'truerng'"),
        (["neug", "--rate", "nan"], "--rate"),
        (["neug", "--from", "missing"], "No such file"),
        (["neug", "--link", "capture"], "not a link to a pty"),
        (["neug", "--link", "missing/port"], "cannot make the link"),
    ],
)
def test_emulate_refuses_bad_arguments(arguments, words, capture, monkeypatch):
    precious = capture(b"precious")
    monkeypatch.chdir(precious.parent)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    result = run(emulate, *arguments)
    assert result.exit_code and words in result.stderr
    assert precious.read_bytes() == b"precious"
