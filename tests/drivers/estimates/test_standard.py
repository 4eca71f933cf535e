"""SP 800-90B's estimators: against its worked examples, and against plain versions of its steps."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fetchbit_drivers.estimates import predictors, standard
from fetchbit_drivers.estimates.standard import prediction_estimate


def digits(text):
    return np.array(list(map(int, text)), np.uint8)


BITS = "1000111001010101110011000111001010101110"
TUPLES = standard.count_tuples(digits("220102012120121001000"))


def of_three(hits):
    return prediction_estimate(hits, 3)


EXAMPLES = {
    "6.3.1": (lambda: standard.most_common_value(digits("01120122010110221021")), 0.5363),
    "6.3.2": (lambda: standard.collision(digits(BITS)), 0.4483),
    "6.3.3": (lambda: standard.markov(digits(BITS)), 0.761),
    "6.3.4": (lambda: standard.compression(digits(BITS + "11100011"), 4), 0.1345),
    "6.3.5": (lambda: standard.t_tuple(TUPLES, 3), 0.273),
    "6.3.6": (lambda: standard.longest_repeated_substring(TUPLES, 3), 0.6146),
    "6.3.7": (lambda: of_three(predictors.multi_mcw(digits("121021122000"), (3, 5, 7, 9))), 0.3908),
    "6.3.8": (lambda: of_three(predictors.lag(digits("2132131312"), 3)), 0.735),
    "6.3.9": (
        lambda: of_three(predictors.multi_mmc(predictors.number_tuples(digits("213213131"), 3))),
        0.0755,
    ),
    "6.3.10": (
        lambda: of_three(predictors.lz78y(predictors.number_tuples(digits("2132131312132"), 4))),
        0.0191,
    ),
}


@pytest.mark.parametrize("section", EXAMPLES)
def test_the_worked_example(section):
    estimate, printed = EXAMPLES[section]
    assert estimate() == pytest.approx(printed, abs=5e-4)


@st.composite
def sequences(draw):
    """Short ones, with runs and repeats."""
    alphabet = draw(st.sampled_from([2, 3, 5, 300]))
    words = st.lists(st.integers(0, alphabet - 1), min_size=1, max_size=12)
    parts = draw(st.lists(st.tuples(words, st.integers(1, 12)), min_size=1, max_size=5))
    symbols = [symbol for word, times in parts for symbol in word * times]
    return np.array((symbols * 12)[: max(12, len(symbols))], "u1" if alphabet < 256 else "u2")


def seeded(test):
    return settings(max_examples=40, derandomize=True, deadline=None, database=None)(test)


@pytest.fixture(autouse=True, scope="module")
def small_chunks():
    """So that short sequences cross the chunks' borders."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(predictors, "PLACE_BITS", 5)
        yield


def with_a_scoreboard(rounds):
    """Each round is the guessers' guesses and the symbol that came."""
    scores, leader, hits = Counter(), 0, []
    for guesses, symbol in rounds:
        hits.append(guesses[leader] == symbol)
        for guesser, guess in enumerate(guesses):
            if guess == symbol:
                scores[guesser] += 1
                leader = guesser if scores[guesser] >= scores[leader] else leader
    return hits


def favourite(followers):
    return max(followers, key=lambda symbol: (followers[symbol], symbol), default=None)


@seeded
@given(sequences())
def test_tuples_are_counted_as_one_length_at_a_time_would(symbols):
    found, s = standard.count_tuples(symbols), tuple(symbols.tolist())
    commonest, pairs = [], []
    for length in range(1, len(s)):
        counts = Counter(s[at : at + length] for at in range(len(s) - length + 1)).values()
        if max(counts) < 2:
            break
        commonest.append(max(counts))
        pairs.append(sum(count * (count - 1) // 2 for count in counts))
    assert (found.commonest.tolist(), found.pairs.tolist()) == (commonest, pairs)


@seeded
@given(sequences())
def test_multi_mcw_and_lag_guess_as_the_steps_say(symbols):
    s, sizes = symbols.tolist(), (3, 5, 9, 31)

    def mode(at, size):
        return max(s[at - size : at][::-1], key=s[at - size : at].count) if at >= size else None

    rounds = [([mode(at, size) for size in sizes], s[at]) for at in range(3, len(s))]
    assert predictors.multi_mcw(symbols, sizes).tolist() == with_a_scoreboard(rounds)
    rounds = [
        ([s[at - back] if at >= back else None for back in range(1, 8)], s[at])
        for at in range(1, len(s))
    ]
    assert predictors.lag(symbols, 7).tolist() == with_a_scoreboard(rounds)


@seeded
@given(sequences(), st.sampled_from([3, 10, 1000]))
def test_multi_mmc_guesses_as_the_steps_say(symbols, entries):
    s, lengths = tuple(symbols.tolist()), range(1, 5)
    followers, used, rounds = defaultdict(Counter), Counter(), []
    for at in range(2, len(s)):
        for length in lengths[: at - 1]:
            counts = followers[s[at - 1 - length : at - 1]]
            if s[at - 1] in counts or used[length] < entries:
                used[length] += s[at - 1] not in counts
                counts[s[at - 1]] += 1
        guesses = [favourite(followers[s[at - n : at]]) if n <= at else None for n in lengths]
        rounds.append((guesses, s[at]))
    hits = predictors.multi_mmc(predictors.number_tuples(symbols, 4), entries)
    assert hits.tolist() == with_a_scoreboard(rounds)


@seeded
@given(sequences(), st.sampled_from([3, 10, 21, 1000]))
def test_lz78y_guesses_as_the_steps_say(symbols, capacity):
    s, lengths = tuple(symbols.tolist()), range(4, 0, -1)
    dictionary, hits = {}, []
    for at in range(5, len(s)):
        for length in lengths:
            context = s[at - 1 - length : at - 1]
            if context in dictionary or len(dictionary) < capacity:
                dictionary.setdefault(context, Counter())[s[at - 1]] += 1
        guess, highest = None, 0
        for length in lengths:
            counts = dictionary.get(s[at - length : at])
            if counts and counts[favourite(counts)] > highest:
                guess = favourite(counts)
                highest = counts[guess]
        hits.append(guess == s[at])
    assert predictors.lz78y(predictors.number_tuples(symbols, 4), capacity).tolist() == hits
