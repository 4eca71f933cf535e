"""`fetchbitd check`."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from fetchbit_drivers import emulators, estimates
from fetchbit_drivers.assessment import Capture
from fetchbit_drivers.estimates.causes import likely_causes, objection
from fetchbitd.cli.check import check, draw
from support import nist
from support.circuits import CIRCUITS, simulate
from support.sources import LoggedNoise, Wire, emulated, noise, supplied, take_all


def run(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def report_on(spec, *arguments):
    result = run(check, spec, "--json", *arguments)
    report = json.loads(result.stdout)
    assert result.exit_code == (0 if report["fit"] else 1)
    return report


def causes(report):
    return {cause.partition(":")[0] for cause in report["causes"]} - {"Uneven values"}


CAUSES = {
    "clipped hum": {"Hum", "Clipping"},
    "skipped codes with hum": {"Hum", "Missing codes"},
    "one quiet spell in hum": {"Hum", "Quiet spells"},
    "quiet spells": {"Quiet spells"},
    **dict.fromkeys(["drift", "random walk"], frozenset({"Drift"})),
    **dict.fromkeys(["filtered", "sticky bits"], frozenset({"Correlation"})),
    **dict.fromkeys(["bell", "biased bits", "ten levels", "perfect"], frozenset()),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_suggestion_is_safe_and_useful_and_the_cause_is_named(name, tmp_path):
    circuit = simulate(name, 25_000)
    report = report_on(circuit.save(tmp_path / "capture"))
    least = min(report["estimates"].values())
    assert circuit.truth / 3 <= report["suggested"] <= circuit.truth
    assert 0.9 * least <= report["suggested"] <= least == report["estimates"][report["estimator"]]
    assert report["fit"] == (name in ("perfect", "ten levels"))
    assert causes(report) == CAUSES.get(name, {"Hum"})


def test_the_claim_that_the_standard_allows_for_hum_is_unfit_and_the_suggested_one_fit(tmp_path):
    spec = simulate("hum at 960 a second", 25_000).save(tmp_path / "capture")
    report = report_on(f"{spec},entropy=0.85")
    assert nist.assessment(report["estimates"]) > 0.85
    assert not report["fit"] and "linear predictor" in report["reason"]
    again = report_on(report["spec"])
    assert again["fit"] and again["spec"] == report["spec"] and len(again["warnings"]) == 1


def test_a_true_claim_above_the_estimate_is_fit_with_a_warning(tmp_path):
    bell = simulate("bell", 25_000)
    report = report_on(f"{bell.save(tmp_path / 'capture')},entropy={bell.truth:.2f}")
    assert report["fit"] and "above the estimate" in report["warnings"][0]
    assert report["spec"].endswith(f"entropy={report['suggested']}")


@pytest.mark.parametrize("keys", ["entropy=8", "extract=none"])
def test_good_bytes_pass_as_they_are_if_so_asked_with_a_warning_that_they_are_few(capture, keys):
    result = run(check, spec := f"file:{capture(noise(50_000))},{keys}")
    rows = {line[:26].strip(): line[26:] for line in result.stdout.splitlines()}
    assert (result.exit_code, rows["verdict"], rows["spec to use"]) == (0, "fit", spec)
    assert rows["samples"] == "50,000 of 8 bits" and "not a NIST" in result.stdout
    assert rows["warning"].startswith("Too few samples") and result.stderr == ""


def test_check_notices_correlation_that_the_most_common_value_hides(capture):
    walk = np.random.default_rng(0).integers(16, size=50_000).cumsum().astype("u1")
    report = report_on(f"file:{capture(walk.tobytes())},entropy=5")
    assert not report["fit"] and "guessing" in report["reason"]
    assert report["estimates"]["most common value"] > 7.4
    assert report["estimates"]["most common step"] == pytest.approx(4, abs=0.15)
    assert 4 / 3 < report["suggested"] < 4


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (bytes(byte & 15 for byte in noise(3000)), "say max=15"),
        (bytes(byte & 1 for byte in noise(3000)), "say max=1."),
        (noise(1500).hex("\n").encode(), "format=hex"),
        (b"\7" * 3000, "every sample is 7"),
        (noise(300) * 20, "stick or repeat"),
    ],
    ids=["nibbles", "bits", "text", "constant", "cyclic"],
)
def test_a_capture_that_is_not_what_the_spec_says_is_explained(capture, data, words):
    assert words in report_on(f"file:{capture(data)}")["causes"][0]


def test_hum_is_given_in_hertz_if_the_rate_is_known():
    samples = simulate("hum at 960 a second", 4000).samples
    found = likely_causes(samples, 256, estimates.examine(samples, 256), rate=960, lines=())
    assert re.match(r"Mains hum: a cycle of 19\.\d+ samples, or 50 Hz", found[0])


def test_a_long_capture_is_assessed_in_pieces_and_the_worst_counts(monkeypatch):
    monkeypatch.setattr(estimates, "MOST_BITS", 16_000)
    good, shares = np.frombuffer(noise(2000), "u1"), []
    found = estimates.examine(np.concatenate((good, good & 0x11, good[::-1])), 256, shares.append)
    assert found.estimates["bits: most common value"] == pytest.approx(8 * -np.log2(7 / 8), abs=0.2)
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_terminal_shows_progress(capture):
    command = [Path(sys.executable).with_name("fetchbitd"), "check", f"file:{capture(noise(3000))}"]
    with Wire() as terminal:
        subprocess.run(
            command, stdout=subprocess.DEVNULL, stderr=terminal.slave, env={"TERM": "xterm"}
        ).check_returncode()
        assert re.search(rb"(?s)estimating.*100%", b"".join(iter(terminal.heard, b"")))


def plotted(name, encoding="utf-8"):
    """The rows of the histogram, the spectrum and the level, each 100 columns wide."""
    text = draw(Capture(simulate(name, 25_000).samples.tobytes()), 112, encoding)
    text.encode(encoding)
    return [re.findall(r"\|(.*)", plot) for plot in text.split("\n\n")]


def test_the_plots_show_a_bell_hum_and_drift():
    histogram, _, _ = plotted("bell")
    assert 35 < len(histogram[0]) < 65 and len(histogram[-1]) == 100
    _, spectrum, _ = plotted("hum at 960 a second")
    assert spectrum[0] == " " * int(100 * 50 / 480) + "█"
    _, _, level = plotted("drift", "ascii")
    assert level[0].index("#") > 75 and level[-1].rindex("#") < 40


@pytest.mark.parametrize("data", [bytes(2000), noise(1024)], ids=["constant", "fewest"])
def test_plots_come_before_the_report_and_leave_json_whole(capture, data):
    spec = f"file:{capture(data)}"
    assert re.match(r"(?s)Histogram.*Spectrum.*Level.*verdict", run(check, spec, "--plot").stdout)
    result = run(check, spec, "--plot", "--json")
    assert json.loads(result.stdout)["samples"] == len(data) and "Spectrum" in result.stderr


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
    with emulated(emulators.Model(LoggedNoise())) as port:
        report = report_on(f"truerng:{port}", "--samples", 8300)
    assert (report["fit"], report["samples"], report["claim"]) == (True, 8300, 7)
    assert report["rate"] / report["raw_rate"] == pytest.approx(64 / 83)


def test_raw_infinite_noise_gets_nists_figure(captures):
    """benchmarks/check.py does the same for the other captures, estimator by estimator."""
    report = report_on(f"file:{captures / 'infnoise_raw.bin'}")
    assert set(report["tests"].values()) == {"pass"} and not report["fit"]
    assert nist.assessment(report["estimates"]) == pytest.approx(3.08, rel=0.01)
    assert 3.08 / 3 < report["suggested"] <= 3.08 and not report["warnings"]


@pytest.mark.parametrize(
    ("name", "claim", "fit"),
    [
        ("truerand_8bit", 8, True),
        ("infnoise_whitened", 8, True),
        ("infnoise_raw", 3, True),
        ("normal", 8, False),
        ("biased-random-bytes", 0.25, True),
    ],
)
def test_the_verdict_on_the_start_of_each_public_capture(captures, name, claim, fit):
    assert (
        report_on(f"file:{captures / name}.bin,entropy={claim}", "--samples", 20_000)["fit"] == fit
    )


def offers(report):
    return {offer["extract"]: offer for offer in report["extractors"]}


def test_a_source_that_looks_perfect_gets_an_extractor_and_each_offer_serves_as_it_says(capture):
    bits = np.random.default_rng(0).random(30_000) < 0.505
    report = report_on(f"file:{capture((bits + ord('0')).astype('u1').tobytes())},format=bits")
    assert report["fit"] and report["spec"] == offers(report)["sha512"]["spec"]
    for name, offer in offers(report).items():
        with supplied(offer["spec"]) as supply:
            assert 8 * len(take_all(supply)[0]) / len(bits) == offer["bits_per_sample"] > 0.5
            assert supply.status()[0]["extract"] == name


def test_elias_is_offered_and_fit_only_at_an_order_that_passes(capture):
    flips = np.random.default_rng(0).random(30_000) < 0.45
    spec = f"file:{capture((flips.cumsum() % 2).astype('u1').tobytes())},max=1,extract=elias"
    report = report_on(spec)
    assert not report["fit"] and "order=0: a sample depends" in report["reason"]
    assert report["spec"].endswith("extract=elias,max=1,order=1")
    assert report_on(report["spec"])["fit"]


@pytest.mark.parametrize("name", CIRCUITS)
def test_only_steady_circuits_pass_the_tests_of_independence(name):
    circuit = simulate(name, 50_000)
    passes = [not objection(circuit.samples, circuit.levels, order) for order in (0, 1)]
    independent = name in ("bell", "biased bits", "ten levels", "perfect")
    assert passes[0] if independent else passes == [False, name == "sticky bits"]


def test_a_late_echo_and_a_parity_are_no_independence():
    bits = np.random.default_rng(0).integers(2, size=60_000, dtype="u1")
    echo, parity = bits.copy(), bits.copy()
    echo[1000::10] = bits[223:-777:10]
    parity[4::5] = bits[0::5] ^ bits[1::5] ^ bits[3::5]
    assert "777 apart" in objection(echo, 2, 0) and "depends on the 6" in objection(parity, 2, 0)


def test_small_samples_get_no_more_than_at_their_true_width(capture):
    path = capture((np.random.default_rng(0).random(20_000) < 0.6).astype("u1").tobytes())
    assert report_on(f"file:{path}")["estimates"] == report_on(f"file:{path},max=1")["estimates"]


def text(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=False)).encode()


WAITS = np.random.default_rng(0).geometric(1 / 30, 3000)
RECORDS = np.frombuffer(noise(165 * 32), "u1").reshape(165, 32)


@pytest.mark.parametrize(
    ("data", "keys", "words"),
    [
        (text("{},{}", range(3000), noise(3000)), ",format=decimal,max=9999", "column 1 counts up"),
        (text("{},{}", range(3000), noise(3000)), ",format=decimal", "column=N"),
        (text("{},{}", range(3000), noise(3000)), "", "column=N"),
        (
            text("{:06x} {}", range(0, 4000, 8), [noise(8, n).hex(" ") for n in range(500)]),
            ",format=hex",
            "has 9, and column 1 counts",
        ),
        (text("{}\t{}", WAITS, WAITS[::-1] + 40), ",format=decimal,max=999", "not alike"),
        (RECORDS[WAITS[:600] * 7 % 165].tobytes(), "", "records of 32 samples"),
        (WAITS.cumsum().astype("u1").tobytes(), "", "delta=true"),
        (text("{}", WAITS.cumsum() // 2), ",format=decimal,max=65535", "delta=true"),
    ],
    ids=["index", "wide index", "text", "dump", "timings", "records", "stamps", "long stamps"],
)
def test_a_fault_of_layout_is_not_blamed_on_the_circuit(capture, data, keys, words):
    report = report_on(f"file:{capture(data)}{keys}")
    assert words in "".join([*report["causes"], report["reason"]]) and len(report["causes"]) <= 1


def test_the_samples_are_saved_in_a_new_file(capture, tmp_path):
    spec = f"command:cat {capture(text('{}', WAITS - 9))},format=decimal,min=-9,max=990"
    result = run(check, spec, "--save", saved := tmp_path / "saved")
    assert np.fromfile(saved, "<u2").tolist() == WAITS.tolist() and "max=999" in result.stderr
    assert "command:cat ...,entropy=" in result.stdout and str(tmp_path) not in result.stdout
    result = run(check, spec, "--save", saved)
    assert result.exit_code == 2 and "exists" in result.stderr and saved.stat().st_size == 6000
