"""Counts and values, as people type them after `fetchbit draw`."""

import contextlib
import random
from fractions import Fraction

import click
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from fetchbit import InvalidRequest
from fetchbit.samplers.calls import Draw
from fetchbitd import Local
from fetchbitd.commands import main
from fetchbitd.commands.arguments import count_of, names_in_order, parse_settings, read_value

LAWS = Local(b"").laws()


@pytest.mark.parametrize(
    ("count", "spellings"),
    [
        (2000, "2000 2_000 2,000 2k 2K 2e3 2E+3 0.002M 2kB"),
        (1_500_000, "1.5M 1.5m 1.5e6 15e5 1500k 1,500,000"),
        (2**20, "2^20 2**20 1Mi 1MiB 1024Ki"),
        (0, "0 0k"),
    ],
)
def test_counts(count, spellings):
    assert {count_of(text) for text in spellings.split()} == {count}


@pytest.mark.parametrize(
    "text", ["", "-1", "1.5", "1.000", "1,5", "0,500", "1.0005k", "k", "2^63", "1e99", "1e-3", "²"]
)
def test_what_is_no_count(text):
    with pytest.raises(click.BadParameter, match="such as 500, 2k or 1e6"):
        count_of(text)


@pytest.mark.parametrize(
    ("line", "params"),
    [
        ("normal 0 1", {"loc": 0, "scale": 1}),
        ("normal \u22120.5 scale=2", {"loc": "-0.5", "scale": 2}),
        ("binomial 2k 12.5%", {"n": 2000, "p": "12.5/100"}),
        ("multinomial 3 25%,75%", {"n": 3, "pvals": ["25/100", "75/100"]}),
        ("choice 1 p=1", {"a": 1, "p": [1]}),
        ("dirichlet 2", {"alpha": [2]}),
        ("choice 5%,2k", {"a": ["5%", "2k"]}),
        ("pmf 2k 1 6", {"expr": "2k", "low": 1, "high": 6}),
        ("density 1 [[0,1],[0,2]]", {"expr": "1", "support": [[0, 1], [0, 2]]}),
    ],
)
def test_values(line, params):
    law, *settings = line.split()
    assert parse_settings(law, settings) == params


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("normal 0 loc=1", "loc is given twice"),
        ("normal 0 1 5", "takes only loc and scale by position"),
        ("random 5", "takes nothing by position"),
        ("choice red green", "a list as 1,2,3"),
        ("normal 0,5", "decimal point"),
        ("normal 0 1 n=5", "with -n, not n="),
        ("permuted 1,2", "the law is called permutation"),
        ("normal loc=", "loc has no value"),
        ("multinomial 3 [[1,2],[3,4]]", "too many brackets"),
    ],
)
def test_refusals(line, message):
    law, *settings = line.split()
    with pytest.raises(InvalidRequest, match=message):
        parse_settings(law, settings)


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("draw integers -5 -4 -n 2", "-5\n-5\n"),
        ("draw integers -n2 -2^3 -7", "-8\n-8\n"),
        ("draw Negative-Binomial 3 100%", "0\n"),
        ("draw choice -a,-b p=0,1", "-b\n"),
    ],
)
def test_a_minus_sign_starts_a_value(line, output):
    assert CliRunner().invoke(main, ["--source", "urandom", *line.split()]).output == output


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law["name"])
def test_every_law_takes_its_parameters_by_position(law):
    names = [parameter["name"] for parameter in law["parameters"]]
    in_order = names_in_order(law["name"])
    assert in_order == names[: len(in_order)]
    assert bool(in_order) == bool(names)


@given(st.decimals(0, 1000, places=4))
def test_a_percentage_is_exact(number):
    top, bottom = read_value("p", f"{number}%").split("/")
    assert Fraction(top) / int(bottom) == Fraction(number) / 100


WORDS = st.lists(st.sampled_from([*"[](){},:=-.%k^e 019'", "p=", "within=", "pi"])).map("".join)


@given(st.sampled_from([law["name"] for law in LAWS]), st.lists(WORDS, max_size=3))
def test_any_words_are_read_or_refused(law, words):
    with contextlib.suppress(InvalidRequest):
        assert len(parse_settings(law, words)) == len(words)
    with contextlib.suppress(click.BadParameter):
        assert 0 <= count_of("".join(words)) < 2**63


VALUES = """0 1 3 -1 0.5 1/3 25% 2k 1e3 pi -inf inf nan 1/0 x k u true 1,2 0,1 1, [] [[]] [1,2],[3]
[1,0],[0,1] {} {law:cauchy} {a:[1]} (1,a) '1' é \udcff""".split()  # noqa: SIM905
NAMES = "eps precision exact within dim norm method dtype out axis envelope p a".split()  # noqa: SIM905


def test_any_command_line_is_served_or_refused():
    seeded, rng, served = random.Random(19), Local(random.Random(0).randbytes(2**20)), 0
    for _ in range(1500):
        law = seeded.choice(LAWS)["name"]
        words = seeded.choices(VALUES, k=seeded.randint(0, len(names_in_order(law))))
        words += [f"{seeded.choice(NAMES)}={seeded.choice(VALUES)}"] * seeded.randint(0, 1)
        with contextlib.suppress(InvalidRequest):
            rng._run(Draw(law, None, parse_settings(law, words)))
            served += 1
    assert served > 100
