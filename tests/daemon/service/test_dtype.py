"""`dtype` on the wire: the type that was asked for, or a refusal that costs no bit."""

import json

import numpy as np
import pytest
from scipy import stats

from fetchbit import InvalidRequest
from fetchbit.wire import DTYPES
from fetchbitd import Local
from fetchbitd.laws import CATALOGUE
from support.daemons import Raw
from support.digests import FIXED_BYTES, FOLDER

FITS = [
    ("integers", {"low": -128, "high": 128}, "int8"),
    ("integers", {"low": 2**64}, "uint64"),
    ("integers", {"low": 2**53 - 9, "high": 2**53, "endpoint": True}, "float64"),
    ("bernoulli", {"p": "1/3"}, "float64"),
    ("choice", {"a": 256}, "uint8"),
    ("categorical", {"logits": [0.5] * 128}, "int8"),
    ("permutation", {"x": 128}, "int8"),
    ("multinomial", {"n": 127, "pvals": [1] * 200}, "int8"),
    ("multivariate_hypergeometric", {"colors": [300, 300], "nsample": 9}, "uint8"),
    ("pmf", {"expr": "1", "low": 0, "high": 999, "within": [0, 255]}, "uint8"),
    ("poisson", {"lam": 4}, "int8"),
    ("poisson", {"lam": 1e18}, "int64"),
    ("binomial", {"n": 10**30, "p": 1e-29}, "int16"),
    ("zipf", {"a": 1.01, "within": [1, 2**63 - 1]}, "int64"),
    ("zipf", {"a": 3}, "float64"),
    ("discrete_gaussian", {"sigma": 10}, "int8"),
    ("arrangement", {"items": [-128, 127, 127]}, "int8"),
    ("dyck_word", {"n": 200}, "int8"),
    ("subset", {"a": 256, "k": 3}, "uint8"),
    ("normal", {"dim": 2}, "float64"),
]
REFUSED = [
    ("integers", {"low": 0, "high": 128, "endpoint": True}, "int8"),
    ("integers", {"low": -1, "high": 1}, "uint64"),
    ("integers", {"low": 2**53 + 2}, "float64"),
    ("choice", {"a": 257}, "uint8"),
    ("categorical", {"p": [1] * 129}, "int8"),
    ("permutation", {"x": 129}, "int8"),
    ("multinomial", {"n": 128, "pvals": [1, 1]}, "int8"),
    ("pmf", {"expr": "1", "low": 0, "high": 256}, "uint8"),
    ("poisson", {"lam": 1e19}, "int64"),
    ("geometric", {"p": 1e-18}, "int64"),
    ("zipf", {"a": 1.5}, "int64"),
    ("discrete_gaussian", {"sigma": 1}, "uint64"),
    ("discrete_laplace", {"scale": 1, "loc": -120}, "int8"),
    ("arrangement", {"items": [0, 128]}, "int8"),
    ("dyck_word", {"n": 1}, "uint8"),
    ("normal", {}, "int64"),
    ("normal", {"exact": True}, "float64"),
    ("bytes", {"length": 1}, "uint8"),
    *[("integers", {"low": 6}, dtype) for dtype in ("float32", "object", "", 8, ["int8"])],
]


def ask(source, law, params, **fields):
    with Local(source) as rng:
        return rng._ask({"op": "draw", "law": law, "params": params, **fields})


@pytest.mark.parametrize("size", [None, 0, 40])
@pytest.mark.parametrize(("law", "params", "dtype"), FITS)
def test_a_dtype_changes_no_variate(law, params, dtype, size):
    typed = ask(FIXED_BYTES, law, params, size=size, dtype=dtype)
    assert typed.dtype == dtype
    assert typed.tolist() == np.asarray(ask(FIXED_BYTES, law, params, size=size)).tolist()


@pytest.mark.parametrize("op", ["draw", "check"])
@pytest.mark.parametrize(("law", "params", "dtype"), REFUSED)
def test_a_refusal_needs_no_bit(law, params, dtype, op):
    with pytest.raises(InvalidRequest, match="dtype"):
        ask(b"", law, params, op=op, dtype=dtype)


@pytest.mark.parametrize(
    ("law", "name", "values", "tail"),
    [
        ("poisson", "lam", range(30, 130, 5), lambda lam: stats.poisson.sf(127, lam)),
        ("geometric", "p", np.arange(5, 50) / 100, lambda p: stats.geom.sf(127, p)),
        ("zipf", "a", range(2, 20), lambda a: stats.zipf.pmf(np.arange(128, 10**4), a).sum()),
    ],
)
def test_an_unbounded_law_is_served_only_if_its_tail_is_negligible(law, name, values, tail):
    for value in np.array(values).tolist():
        try:
            ask(b"", law, {name: value}, op="check", dtype="int8")
        except InvalidRequest:
            assert tail(value) > 2**-85
        else:
            assert tail(value) < 2**-64


def test_rows_that_fit_are_served_though_a_corner_of_their_box_does_not():
    for law, each in [
        ("binomial", {"n": [10**6, 10], "p": [1e-6, 1]}),
        ("hypergeometric", {"ngood": [1, 50], "nbad": [1, 50], "nsample": [1, 50]}),
    ]:
        assert ask(FIXED_BYTES, law, {}, size=2, each=each, dtype="int8").dtype == "int8"


def test_every_row_must_fit():
    each = {"lam": np.array([1.0, 2.0, 1000.0])}
    assert ask(FIXED_BYTES, "poisson", {}, size=3, each=each, dtype="int16").dtype == "int16"
    with pytest.raises(InvalidRequest, match="dtype int8"):
        ask(b"", "poisson", {}, size=3, each=each, dtype="int8")


@pytest.mark.parametrize("law", [name for name, law in CATALOGUE.items() if not law.scale])
def test_no_law_on_the_integers_is_refused_after_it_has_drawn(law):
    """A new law with no `masses` may need a rule of its own in `dtypes._fits`."""
    for line in (FOLDER / f"{law}.jsonl").read_text().splitlines():
        for dtype in "int8", "uint16":
            params = json.loads(line)[0]
            try:
                ask(b"", law, params, op="check", dtype=dtype)
            except InvalidRequest:
                continue
            assert ask(FIXED_BYTES, law, params, dtype=dtype).dtype == dtype


@pytest.mark.parametrize("dtype", DTYPES)
def test_one_variate_comes_in_a_second_frame(endpoint, dtype):
    with Raw(endpoint) as raw:
        reply = raw.ask(op="draw", law="integers", params={"low": 7, "high": 8}, dtype=dtype)
    assert reply["result"] == {"dtype": dtype, "shape": []}
    assert np.frombuffer(reply["data"], dtype).tolist() == [7]
