import hashlib
import itertools
import math
import re
import shutil
import subprocess
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fetchbit_drivers import fips
from fetchbit_drivers.errors import HealthFailure, SourceError
from fetchbit_drivers.health import (
    AdaptiveProportion,
    History,
    Repeats,
    Starts,
    proportion_cutoff,
    repetition_cutoff,
    twins,
)
from fetchbit_drivers.pipeline import Pipeline
from support.sources import noise, pipeline

cuts = st.lists(st.integers(1, 6000), min_size=1, max_size=5).filter(lambda s: sum(s) > 50 * len(s))


def pieces(data, sizes):
    at = 0
    for size in itertools.cycle(sizes):
        if at >= len(data):
            return
        yield data[at : at + size]
        at += size


def run(tests, data, sizes=(4096,)):
    """What gets out, and the failure if there is one."""
    out = b""
    try:
        for piece in pieces(data, sizes):
            out += tests.feed(piece)
        return out + tests.finish(), None
    except SourceError as failure:
        return out, str(failure)


@pytest.mark.parametrize(
    ("window", "entropy", "repetition", "proportion"),
    [
        (1024, 0.2, 101, 941),
        (1024, 0.4, 51, 840),
        (1024, 0.6, 35, 748),
        (1024, 0.8, 26, 664),
        (1024, 1, 21, 589),
        (512, 0.5, 41, 410),
        (512, 1, 21, 311),
        (512, 2, 11, 177),
        (512, 4, 6, 62),
        (512, 8, 4, 13),
    ],
)
def test_cutoffs_are_those_of_table_2_in_sp_800_90b(window, entropy, repetition, proportion):
    assert repetition_cutoff(entropy, 20) == repetition
    assert proportion_cutoff(entropy, window, 20) == proportion


@pytest.mark.parametrize("entropy", [1, 2, 4, 7, 8])
def test_a_good_source_at_a_gigabyte_a_second_is_stopped_under_once_in_ten_years(entropy):
    samples, p = 10 * 366 * 86400 * 2**30, Fraction(1, 2**entropy)
    runs = p ** (repetition_cutoff(entropy) - 1)
    others = range(proportion_cutoff(entropy, 512) - 1, 512)  # the first sample counts itself
    proportion = sum(math.comb(511, k) * p**k * (1 - p) ** (511 - k) for k in others) / 512
    repeats = Repeats(entropy, 256, History())
    assert samples * (runs + proportion + (repeats.window + 1) * p**repeats.block) < 0.1


def test_good_data_reaches_the_strike_limit_under_once_in_ten_years_at_a_gigabyte_a_second():
    p, theta = 1e-3, 4.0  # good blocks fail less often than p
    assert p * math.exp(theta) + (1 - p) * math.exp(-theta / fips.FORGIVEN_AFTER) <= 1
    assert 10 * 366 * 86400 * 2**30 / fips.BLOCK * math.exp(-theta * fips.STRIKE_LIMIT) < 0.01


@pytest.mark.parametrize(("entropy", "levels"), [(8, 256), (1, 2)])
def test_the_proportion_test_fails_at_its_cutoff_and_not_before(entropy, levels):
    window = AdaptiveProportion(entropy, levels).window
    cutoff = next(c for c in range(window) if stats.binom.sf(c - 1, window, 2**-entropy) <= 2**-64)
    for count in (cutoff - 1, cutoff):
        samples = np.array(
            [0] * count + [1 + k % (levels - 1) for k in range(window - count)], "u1"
        )
        test = AdaptiveProportion(entropy, levels)
        test.feed(samples[:100])
        if count < cutoff:
            test.feed(samples[100:])
        else:
            with pytest.raises(HealthFailure, match="adaptive proportion"):
                test.feed(samples[100:])


@settings(max_examples=40)
@given(st.integers(2504, 20_000), cuts)
def test_full_entropy_comes_out_whole_however_it_is_cut(length, sizes):
    data = noise(length)
    assert run(pipeline(), data, sizes) == (data, None)


@settings(max_examples=20)
@given(st.sampled_from([("7", 83), ("5", 116), ("0.25", 2304)]), cuts)
def test_conditioning_hashes_576_bits_of_entropy_into_512(claim, sizes):
    (entropy, piece), data = claim, noise(10_000)
    assert (piece - 1) * Fraction(entropy) < 576 <= piece * Fraction(entropy)
    whole = [part for part in pieces(data, [piece]) if len(part) == piece]
    expected = b"".join(hashlib.sha512(part).digest() for part in whole)
    assert run(pipeline(float(entropy)), data, sizes) == (expected, None)


@pytest.mark.parametrize("width", [1, 3, 10])
def test_samples_of_other_widths_are_packed(width):
    data = noise(3000 * width)
    bits = "".join(f"{byte:08b}" for byte in data)
    values = [int(part, 2) for part in pieces(bits, [width])]
    samples = np.array(values, "<u2" if width > 8 else "u1").tobytes()
    assert run(pipeline(width, 2**width), samples, [1234]) == (data, None)


def test_a_range_that_is_no_power_of_two_is_conditioned_even_at_full_entropy():
    dice = np.random.default_rng(0).integers(6, size=2230, dtype="u1").tobytes()
    assert len(run(pipeline(math.log2(6), 6), dice)[0]) == 640


@pytest.mark.parametrize(("entropy", "needed"), [(7, 1024), (8, 2504)])
def test_nothing_gets_out_before_the_start_up_test(entropy, needed):
    out, failure = run(pipeline(entropy), noise(needed - 1))
    assert out == b"" and f"start-up test needs {needed}" in failure
    assert run(pipeline(entropy), noise(needed))[1] is None


@settings(max_examples=60)
@given(
    period=st.one_of(st.integers(1, 4096), st.sampled_from([1, 2, 4095, 4096, 16_000])),
    good=st.integers(0, 12_000),
    sizes=cuts,
)
def test_no_repetition_of_a_cycle_gets_out(period, good, sizes):
    once = noise(good) + noise(period, seed=1)
    out, failure = run(pipeline(), once + once[good:] * (1 + 6000 // period), sizes)
    assert failure and once.startswith(out)


@pytest.mark.parametrize(("entropy", "levels"), [(7, 256), (0.5, 256), (0.5, 2), (3, 1024)])
def test_no_repetition_reaches_the_conditioner(entropy, levels):
    period = 4096 * 8 // (levels - 1).bit_length()
    kind = "<u2" if levels > 256 else "u1"
    once = np.random.default_rng(0).integers(levels, size=5000 + period).astype(kind)
    out, failure = run(pipeline(entropy, levels), once.tobytes() + once[5000:].tobytes(), [500])
    assert "repeated block" in failure
    assert out and run(pipeline(entropy, levels), once.tobytes())[0].startswith(out)


@settings(max_examples=30)
@given(st.sampled_from([8, 4, 0.5]), st.integers(0, 3000), cuts)
def test_a_repeat_fails_from_the_block_length_on(entropy, at, sizes):
    block = math.ceil(78 / entropy)
    head = noise(4000)
    for length in (block - 1, block):
        before, after = head[at - 1] ^ 1, head[at + length] ^ 1
        data = head + bytes([before]) + head[at : at + length] + bytes([after]) + noise(99, seed=1)
        assert (run(pipeline(entropy), data, sizes)[1] is None) == (length < block)


@given(st.integers(2, 256), st.integers(1, 40), st.integers(1, 200), st.integers(0, 999))
def test_the_search_for_twins_misses_none(levels, block, window, seed):
    rng = np.random.default_rng(seed)
    samples = rng.integers(levels, size=240, dtype="u1")
    for to in (rng.integers(1, 200), 240 - block):
        start = max(0, to - window + rng.integers(2))
        samples[to : to + block] = samples[start : start + block]
    data = samples.tobytes()
    expected = {
        at
        for at in range(len(data) - block + 1)
        if data[at : at + block] in data[max(0, at - window) : at + block - 1]
    }
    assert expected <= set(twins(samples, block, window).tolist())


@pytest.mark.parametrize(("ones", "block"), [(0.5, 79), (0.16, 316), (0.01, 5450)])
def test_the_search_for_twins_suspects_little_in_sparse_noise(ones, block):
    samples = (np.random.default_rng(0).random(80_000) < ones).astype("u1")
    assert len(twins(samples, block, 32_768)) < 200


def test_a_long_cycle_is_caught_in_the_end():
    assert "long cycle" in run(pipeline(), noise(100_000) * 4)[1]


def test_a_cycle_is_remembered_across_a_reopening():
    history, cycle = History(), noise(4096)
    run(Pipeline(8, 256, history, Starts()), cycle * 2)
    out, failure = run(Pipeline(8, 256, history, Starts()), cycle[1000:] + cycle)
    assert out == b"" and "repeated block" in failure


@pytest.mark.parametrize("shift", [-700, 0, 700])
def test_a_fixed_seed_is_caught_at_the_next_start(shift):
    starts, data = Starts(), noise(9000)
    assert run(Pipeline(8, 256, History(), starts), data[700:])[1] is None
    out, failure = run(Pipeline(8, 256, History(), starts), data[700 + shift :])
    assert out == b"" and "seen before" in failure


def biased(count, seed, ones=0.53):
    return np.packbits(np.random.default_rng(seed).random(8 * count) < ones).tobytes()


def test_a_source_that_turns_biased_gets_no_failed_block_out():
    good = noise(4 + 3 * 2500)
    out, failure = run(fips.Fips(History()), good + biased(30_000, 0))
    assert out == good and "FIPS 140-2" in failure


def test_scattered_failures_add_up():
    data = b"".join(noise(25_000, seed) + biased(2500, seed) for seed in range(20))
    out, failure = run(pipeline(), noise(4, 99) + data)
    assert "FIPS 140-2" in failure and data.startswith(out[4:])


def test_a_lasting_slight_bias_gets_nothing_out_at_a_reopening_but_a_cure_does():
    def reopened(data):
        return run(fips.Fips(history), data)

    history = History()
    first, *later = [reopened(biased(100_000, seed, ones=0.5137)) for seed in range(8)]
    assert first[0] and "FIPS 140-2" in first[1]  # about half of its blocks pass
    assert all(out == b"" and "FIPS 140-2" in failure for out, failure in later)
    assert reopened(noise(4 + 63 * 2500, seed=1))[0] == b""
    assert reopened(noise(2504, seed=2)) == (noise(2504, seed=2), None)


@pytest.mark.parametrize(("good", "bad", "accepted"), [(2, 1, True), (2, 2, False), (0, 1, False)])
def test_failed_blocks_at_the_end_of_a_stream(good, bad, accepted):
    data = noise(4 + 2500 * good) + biased(2500 * bad, 0) + noise(100, 1)
    out, failure = run(pipeline(), data)
    assert (out == data, failure is None) == (accepted, accepted)


def borderline_blocks():
    """Blocks near every limit, so that each test both passes and fails."""
    rng = np.random.default_rng(1)
    for _ in range(40):
        yield biased(2500, rng.integers(1 << 30), rng.choice([0.487, 0.513]))
        flips = rng.random(20_000) < rng.choice([0.48, 0.52])
        yield np.packbits(np.cumsum(flips) % 2).tobytes()
    for length, bit, at in itertools.product((25, 26), (0, 1), (0, 50, 9990, None)):
        bits = rng.integers(2, size=20_002)
        start = 20_000 - length if at is None else at
        bits[start : start + length + 2] = [1 - bit, *[bit] * length, 1 - bit]
        yield np.packbits(bits[1:-1]).tobytes()
    block = rng.bytes(2500)
    yield block
    yield block[-4:] + rng.bytes(2496)
    yield block[:8] + block[4:-4]


def by_the_standard(primer, block):
    bits = "".join(f"{byte:08b}" for byte in block)
    poker = 16 / 5000 * sum(count**2 for count in Counter(block.hex()).values()) - 5000
    runs = re.findall("0+|1+", bits)
    counts = Counter((run[0], min(len(run), 6)) for run in runs)
    limits = [(2315, 2685), (1114, 1386), (527, 723), (240, 384), (103, 209), (103, 209)]
    words = list(pieces(primer + block, [4]))
    return [
        not 9725 < bits.count("1") < 10275,
        not 2.16 < poker < 46.17,
        any(not a <= counts[bit, n] <= b for bit in "01" for n, (a, b) in enumerate(limits, 1)),
        max(map(len, runs)) >= 26,
        any(one == two for one, two in itertools.pairwise(words)),
    ]


def test_fips_verdicts_follow_the_standard():
    blocks = [noise(4), *borderline_blocks()]
    verdicts = fips.failures(b"".join(blocks))
    assert verdicts.any(axis=0).all() and not verdicts.all(axis=0).any()
    assert verdicts.tolist() == [by_the_standard(a[-4:], b) for a, b in itertools.pairwise(blocks)]


@pytest.mark.skipif(not shutil.which("rngtest"), reason="rngtest is not installed")
@pytest.mark.parametrize(
    "name", ["infnoise_whitened", "infnoise_raw", "truerand_8bit", "normal", "biased-random-bytes"]
)
def test_fips_verdicts_on_captures_agree_with_rngtest(captures, name):
    data = (captures / f"{name}.bin").read_bytes()
    # With --pipe, rngtest skips four bytes, and writes out the blocks that pass.
    done = subprocess.run(["rngtest", "--pipe"], input=bytes(4) + data, capture_output=True)
    verdicts = fips.failures(data)
    blocks = list(pieces(data[4:], [2500]))[: len(verdicts)]
    assert done.stdout == b"".join(itertools.compress(blocks, ~verdicts.any(axis=1)))
    counts = re.findall(r"\(2001-10-10\) ([A-Za-z ]+): (\d+)", done.stderr.decode())
    theirs = {test.lower(): int(count) for test, count in counts}
    ours = dict(zip(fips.TESTS, verdicts.sum(axis=0).tolist(), strict=True))
    # Before November 2020 it miscounted a block's last run, which matters right at a limit.
    assert abs(theirs.pop("runs") - ours.pop("runs")) <= (name == "normal")
    assert theirs == ours
