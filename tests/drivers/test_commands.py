"""`fetchbitd devices` and `fetchbitd check`. test_through_a_daemon.py runs `fetchbitd emulate`."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from fetchbit_drivers.emulators import models
from fetchbitd.cli.check import check
from fetchbitd.cli.devices import devices
from fetchbitd.cli.emulate import emulate
from support.sources import LoggedNoise, emulated, noise


def run(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def report_on(spec, *arguments):
    result = run(check, spec, "--json", *arguments)
    report = json.loads(result.stdout)
    assert result.exit_code == (0 if report["fit"] else 1)
    return report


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
        "    --source 'command:infnoise --raw,entropy=5'",
        "    --source serial:/dev/ttyUSB0",
    ]


def test_devices_says_when_there_is_none(usb):
    result = run(devices)
    assert (result.exit_code, result.stdout) == (0, "") and "No known board" in result.stderr


def test_check_passes_good_bytes_and_disowns_nist(capture):
    result = run(check, spec := f"file:{capture(noise(100_000))}")
    rows = {line[:26].strip(): line[26:] for line in result.stdout.splitlines()}
    assert (result.exit_code, rows["verdict"], rows["spec to use"]) == (0, "fit", spec)
    assert rows["samples"] == "100,000 of 8 bits" and "not a NIST" in result.stdout


def test_check_notices_correlation_that_the_most_common_value_hides(capture):
    walk = np.random.default_rng(0).integers(16, size=200_000).cumsum().astype("u1")
    report = report_on(f"file:{capture(walk.tobytes())},entropy=5")
    assert not report["fit"] and "guessing" in report["reason"]
    assert report["estimates"]["most common value"] > 7.5
    assert report["min_entropy"] == pytest.approx(4, abs=0.1)
    assert report["spec"].endswith(",entropy=2.6") and report_on(report["spec"])["fit"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (bytes(5000), "repetition count"),
        (noise(3000) * 5, "repeated block"),
        (noise(500), "needs 1024"),
        (b"", "end of the file"),
    ],
    ids=["constant", "cyclic", "short", "empty"],
)
def test_check_suggests_no_claim_for_a_broken_source(capture, data, words):
    report = report_on(f"file:{capture(data)}")
    assert not report["fit"] and words in report["reason"] and report["spec"] is None


def test_check_names_a_missing_board_and_a_bad_spec(tmp_path):
    result = run(check, f"truerng:{tmp_path / 'port'}")
    assert result.exit_code == 1 and "port does not exist" in result.stdout
    result = run(check, "truerng,entropy=9")
    assert result.exit_code == 2 and "0.01 to 8" in result.stderr


def test_check_reads_a_board_and_allows_for_conditioning():
    with emulated(models.Model(LoggedNoise())) as port:
        report = report_on(f"truerng:{port}", "--samples", 8300)
    assert (report["fit"], report["samples"], report["claim"]) == (True, 8300, 7)
    assert report["rate"] / report["raw_rate"] == pytest.approx(64 / 83)


@pytest.mark.parametrize(
    ("name", "claim", "fit", "most_common_value"),  # as NIST's own tool estimates it
    [
        ("truerand_8bit", 8, True, 7.865118),
        ("normal", 8, False, 5.622155),
        ("biased-random-bytes", 0.25, True, 0.319651),
    ],
)
def test_check_agrees_with_nist_on_its_captures(captures, name, claim, fit, most_common_value):
    report = report_on(f"file:{captures / name}.bin,entropy={claim}")
    assert report["fit"] == fit
    assert report["estimates"]["most common value"] == pytest.approx(most_common_value, abs=1e-5)


def test_check_sees_the_correlation_in_raw_infinite_noise(captures):
    report = report_on(f"file:{captures / 'infnoise_raw.bin'}", "--samples", 300_000)
    assert set(report["tests"].values()) == {"pass"} and not report["fit"]
    assert report["min_entropy"] < report["estimates"]["most common value"] - 1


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
