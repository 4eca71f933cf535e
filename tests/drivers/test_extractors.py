"""`extract=`, and the long-run tests that watch what is taken for fair."""

import hashlib
import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from fetchbit_drivers import SpecError, parse_spec
from fetchbit_drivers.errors import HealthFailure
from fetchbit_drivers.extractors import (
    MATRIX_BYTES,
    Extraction,
    Toeplitz,
    fair_bits,
    free_samples,
    rank,
)
from fetchbit_drivers.health import History, Starts, Watch
from fetchbit_drivers.pipeline import Pipeline
from support.sources import noise, supplied, take_all

F = Fraction


def coins(count, ones, seed=0):
    return (np.random.default_rng(seed).random(count) < ones).astype("u1")


def sticky(count, flips, seed=0):
    return (coins(count, flips, seed).cumsum() % 2).astype("u1")


def served(samples, entropy, levels, history=None, **extraction):
    tests = Pipeline(entropy, levels, history or History(), Starts(), Extraction(**extraction))
    return tests.feed(samples.tobytes()) + tests.finish()


def law_of_the_output(levels, order, blocks, chance):
    """The exact law of all the bits that blocks of these lengths give, with each block's count."""
    law = defaultdict(lambda: defaultdict(F))
    for walk in itertools.product(range(levels), repeat=sum(blocks)):
        weight = math.prod(chance(walk[max(0, at - order) : at], x) for at, x in enumerate(walk))
        counts, bits, end = [], 0, 0
        for length in blocks:
            samples = np.array(walk[max(0, end - order) : (end := end + length)])
            more, count = fair_bits(*rank(*free_samples(samples, levels, order)))
            counts, bits = [*counts, count], bits << count | more
        law[tuple(counts)][bits] += weight
    return law


def is_fair(law):
    assert sum(sum(outputs.values()) for outputs in law.values()) == 1 and max(map(sum, law)) > 1
    return all(
        len(outputs) == 2 ** sum(counts) and len(set(outputs.values())) == 1
        for counts, outputs in law.items()
    )


def chain(before, x):
    ones = {(): F(1, 3), (0,): F(1, 7), (1,): F(3, 5)}.get(before) or F(
        1 + 2 * before[0], 5 + before[1]
    )
    return ones if x else 1 - ones


@pytest.mark.parametrize(
    ("chances", "blocks"),
    [
        ((F(3, 10), F(7, 10)), (9,)),
        ((F(99, 100), F(1, 100)), (4, 4)),
        ((F(1, 2), F(1, 2)), (7,)),
        ((F(1, 2), F(1, 3), F(1, 6)), (6,)),
        ((F(1, 15), F(2, 15), F(3, 15), F(4, 15), F(5, 15)), (4,)),
    ],
)
def test_elias_is_exactly_fair_given_the_number_of_bits(chances, blocks):
    assert is_fair(law_of_the_output(len(chances), 0, blocks, lambda _, x: chances[x]))


@pytest.mark.parametrize(("order", "blocks"), [(1, (9,)), (1, (5, 5)), (2, (10,))])
def test_elias_is_exactly_fair_on_a_markov_chain(order, blocks):
    assert is_fair(law_of_the_output(2, order, blocks, chain))


def test_elias_is_exactly_fair_on_a_chain_of_three_states():
    rows = {(): (1, 1, 4), (0,): (1, 2, 3), (1,): (4, 1, 1), (2,): (2, 3, 1)}
    assert is_fair(law_of_the_output(3, 1, (7,), lambda before, x: F(rows[before][x], 6)))


def test_the_enumeration_notices_too_low_an_order():
    law = defaultdict(lambda: defaultdict(F))
    for walk in itertools.product((0, 1), repeat=6):
        bits, count = fair_bits(*rank(*free_samples(np.array(walk), 2, 0)))
        law[count,][bits] += math.prod(
            chain(walk[max(0, i - 1) : i], x) for i, x in enumerate(walk)
        )
    assert not is_fair(law)


def counted_rank(values):
    """By the textbook: count the orders that end in a smaller value, and drop the last one."""
    counts, place = Counter(values), 0
    size = orders = math.factorial(len(values)) // math.prod(map(math.factorial, counts.values()))
    for length in range(len(values), 0, -1):
        last = values[length - 1]
        place += orders * sum(n for value, n in counts.items() if value < last) // length
        orders, counts[last] = orders * counts[last] // length, counts[last] - 1
    return place, size


@pytest.mark.parametrize(("levels", "length"), [(2, 8191), (3, 1001), (65536, 700), (2, 46_400)])
def test_the_rank_of_a_long_block_is_that_of_the_textbook(levels, length):
    values = np.random.default_rng(length).integers(levels, size=length)
    values[: length - 9000] = 0 if length > 9000 else values[: length - 9000]
    assert rank(np.zeros(length, np.int64), values) == counted_rank(values.tolist())


def test_the_stream_of_elias_is_its_blocks_bits_end_to_end():
    samples, expected = sticky(1500, 0.3), ""
    for start, end in itertools.pairwise((0, 256, 512, 1024, 1500)):
        block = samples[max(0, start - 1) : end]
        bits, count = fair_bits(*rank(*free_samples(block, 2, 1)))
        expected += format(bits, f"0{count}b")
    output = served(samples, 0.3, 2, name="elias", order=1)
    assert "".join(f"{byte:08b}" for byte in output) == expected[: len(expected) // 8 * 8]


def shannon(samples):
    shares = np.unique(samples, return_counts=True)[1] / len(samples)
    return -(shares * np.log2(shares)).sum()


@pytest.mark.parametrize(
    ("samples", "levels", "order", "entropy", "share"),
    [
        (coins(100_000, 0.7), 2, 0, None, 0.99),
        (sticky(100_000, 0.2), 2, 1, 0.7219, 0.98),
        (
            np.random.default_rng(0).normal(512, 8, 100_000).round().astype("<u2"),
            1024,
            0,
            None,
            0.98,
        ),
        (np.random.default_rng(0).geometric(0.005, 100_000).astype("<u2"), 65536, 0, None, 0.95),
    ],
    ids=["biased", "Markov", "ADC", "Geiger"],
)
def test_elias_keeps_nearly_the_shannon_entropy(samples, levels, order, entropy, share):
    output = served(samples, 0.1, levels, name="elias", order=order)
    assert share < 8 * len(output) / len(samples) / (entropy or shannon(samples)) < 1.01


@pytest.mark.parametrize(("levels", "entropy"), [(2, 0.5), (256, 7), (1000, 4.25)])
def test_toeplitz_is_the_product_with_scipys_matrix(levels, entropy):
    matrix, width = noise(MATRIX_BYTES), (levels - 1).bit_length()
    samples = np.random.default_rng(1).integers(levels, size=int(1500 / entropy))
    s, expected = np.unpackbits(np.frombuffer(matrix, "u1")).astype(int), []
    first = 8 * math.ceil(384 / entropy / 8)
    for block in np.split(samples[: len(samples) // 8 * 8], (first, 2 * first)):
        x = (block[:, None] >> np.arange(width)[::-1] & 1).ravel()
        n, m = len(x), int(len(block) * entropy - 128) // 8 * 8
        expected += (toeplitz(s[n - 1 : n - 1 + m], s[n - 1 :: -1]) @ x % 2).tolist()
    extractor = Toeplitz(entropy, levels, matrix, None)
    output = extractor.feed(samples.astype("u1" if levels <= 256 else "<u2").tobytes())
    assert output + extractor.finish() == np.packbits(expected).tobytes()


def test_toeplitz_keeps_nearly_the_claim_and_a_matrix_file_fixes_its_bytes(capture):
    spec = f"file:{capture(noise(100_000))},entropy=6,extract=toeplitz"
    fixed, outputs = f"{spec},matrix={capture(noise(4000, 1), 'matrix')}", []
    for each in (fixed, fixed, spec, spec):
        with supplied(each) as supply:
            outputs.append(take_all(supply)[0])
    assert outputs[0] == outputs[1] and len(set(outputs)) == 3
    assert all(0.98 * 75_000 < len(output) < 75_000 for output in outputs)


def test_sha512_can_be_asked_for_at_a_full_claim(capture):
    with supplied(f"file:{capture(noise(2000))},extract=sha512") as supply:
        assert take_all(supply)[0][:64] == hashlib.sha512(noise(2000)[:72]).digest()


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 5000), max_size=6), st.sampled_from(["elias", "toeplitz"]))
def test_the_output_does_not_depend_on_the_reads(cuts, name):
    extraction = Extraction(name, 2 * (name == "elias"), matrix=noise(4000))
    data, outputs = sticky(5000, 0.4).tobytes(), set()
    for edges in ([0, None], [0, *sorted(cuts), None]):
        extractor = extraction.extractor(0.5, 2, Watch())
        fed = [extractor.feed(data[start:end]) for start, end in itertools.pairwise(edges)]
        outputs.add(b"".join(fed) + extractor.finish())
    assert len(outputs) == 1


@pytest.mark.parametrize("name", [None, "sha512", "toeplitz", "elias"])
@pytest.mark.parametrize("entropy", [0.1, 0.5, 0.9])
def test_the_first_bytes_come_just_when_status_says_and_soon(name, entropy):
    tests = Pipeline(entropy if name else 1, 2, History(), Starts(), Extraction(name))
    data = coins(tests.needed, 0.5).tobytes()
    assert not tests.feed(data[:-1]) and tests.feed(data[-1:])
    assert tests.needed < 9000 or not name


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("extract=peres", "sha512, toeplitz, elias, none"),
        ("order=1", "order is only for extract=elias"),
        ("extract=toeplitz,order=1", "order is only for extract=elias"),
        ("extract=elias,order=5", "order must be a number from 0 to 4"),
        ("extract=elias,matrix=matrix", "matrix is only for extract=toeplitz"),
        ("extract=toeplitz,matrix=missing", "is not a file"),
        ("extract=toeplitz,matrix=zeros", "is not random"),
        ("extract=toeplitz,matrix=matrix", "has 100 bytes, and needs 2,064"),
        ("extract=toeplitz,entropy=1,block=100", "give block=384 or more"),
        ("extract=none,entropy=7", "a claim of all k bits"),
    ],
)
def test_bad_keys_are_named(keys, words, capture, monkeypatch):
    monkeypatch.chdir(capture(noise(100), "matrix").parent)
    capture(bytes(9000), "zeros")
    with pytest.raises(SpecError, match=words):
        parse_spec(f"file:x,{keys}")


def packed(bits):
    return np.packbits(bits)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: packed(coins(10_000_000, 0.502)), "bias: 50.[12]"),
        (lambda: packed(sticky(4_000_000, 0.495)), "correlation: 49.5.* 1 before"),
        (lambda: np.frombuffer(noise(200_000), "u1") | coins(200_000, 0.04) << 3, "bit 3 set"),
    ],
)
def test_a_slight_fault_in_an_unextracted_source_is_stopped(make, words):
    with pytest.raises(HealthFailure, match=f"long-run test: .*{words}"):
        served(make(), 8, 256)


def test_a_fault_that_begins_late_is_stopped_soon():
    tests = Pipeline(8, 256, History(), Starts())
    assert tests.feed(noise(8_000_000))
    with pytest.raises(HealthFailure, match="long-run"):
        tests.feed(packed(coins(3_000_000, 0.506)).tobytes())


def test_a_slight_bias_gets_nothing_out_at_a_reopening_but_a_cure_does():
    history, outputs = History(), []
    for seed in range(3):
        tests, data = Pipeline(8, 256, history, Starts()), packed(coins(2_000_000, 0.506, seed))
        outputs.append(b"")
        with pytest.raises(HealthFailure, match="long-run"):
            for piece in np.split(data, 25):
                outputs[-1] += tests.feed(piece.tobytes())
    assert outputs[0] and not any(outputs[1:])
    assert served(np.frombuffer(noise(1_000_000), "u1"), 8, 256, history)


def test_a_false_claim_of_full_entropy_is_stopped_under_an_extractor_too():
    with pytest.raises(HealthFailure, match="long-run test: bias"):
        served(coins(400_000, 0.52), 1, 2, name="toeplitz")


def test_elias_stops_a_source_that_does_not_suit_its_order():
    with pytest.raises(HealthFailure, match=r"dependence.*order=0"):
        served(sticky(50_000, 0.4), 0.3, 2, name="elias")


@pytest.mark.parametrize("levels", [2, 256])
@pytest.mark.parametrize("claim", [0.01, 0.06, 0.125, 0.25])
def test_a_quarter_of_a_low_claim_is_stopped_before_it_serves(claim, levels):
    samples = coins(100_000, 1 - 2 ** (-claim / 4))
    samples[0] = 0
    tests = Pipeline(claim, levels, History(), Starts())
    with pytest.raises(HealthFailure):
        for piece in np.split(samples, 50):
            assert not tests.feed(piece.tobytes())
