"""The von Mises law with no table: a hat with two ends, and a place that wraps."""

import math

import numpy as np
import pytest
from gmpy2 import mpq
from scipy import stats

from fetchbit import FetchbitError
from fetchbitd.exact.interval import precision
from fetchbitd.graphs.floats import Accuracy, Floats
from fetchbitd.laws.continuous import vonmises
from fetchbitd.methods import fallback, verify
from fetchbitd.methods.varying import ending, hat, reals
from fetchbitd.pool.store import Pool
from support.bits import RETRY, Pieces, follows, seeded
from support.varying import Enumeration, many, one


def traced_anew(precision=0):
    return reals.TransformedRejection(
        lambda *given: vonmises.vonmises(*given), False, Accuracy(bits=precision)
    )


def test_one_try_has_the_law_of_the_rounded_angle(monkeypatch):
    """Results are grouped by sign and size. The cut at pi is 0.64 from mu."""
    monkeypatch.setattr(hat, "MAX_RESTARTS", 1)
    monkeypatch.setattr(fallback, "BITS_A_ROUND", 1)
    monkeypatch.setattr(reals, "CELL_BITS", 1)
    monkeypatch.setattr(ending, "LEAST", math.inf)  # test_ending.py enumerates the cut cells
    method, edges = traced_anew(precision=1), [-math.pi, -3, -1.5, 1.5, 3, math.pi]
    found = Enumeration(
        lambda context: int(np.searchsorted(edges[1:-1], one(method, context, (2.5, 1.5)))),
        6,
        2**-14,
    )
    assert found.unresolved < 0.08
    assert found.has_law(np.diff(stats.vonmises(1.5, 2.5).cdf(edges)).item, RETRY)


def test_an_end_that_is_too_near_the_cut_to_tell_may_be_on_either_side():
    """The cut is at y = 2^-200. Bytes of 0 give a point before it, and bytes of 1 one past it."""

    def place(y):
        return vonmises.vonmises_density(y.prec.pi() - y.prec(mpq(1, 2**200)), y.prec(1)).place(y)

    for bits, angle in ((b"\0", math.pi), (b"\1", -math.pi)):
        pool = Pool(Pieces(bits * 400))
        assert fallback.rounded(pool, (mpq(0), mpq(1, 2**60)), Floats(53, -1074), place) == angle


def test_the_farthest_tangent_clears_the_trough():
    prec = precision(64)
    knot = prec(vonmises.FARTHEST_KNOT)
    assert (knot.cos() - (prec.pi() - knot) * knot.sin()).lo > -1


def test_intervals_agree_with_every_fast_decision(monkeypatch):
    kappa = np.concatenate([[0, 5e-324], np.geomspace(1e-9, 1e15, 38), np.linspace(0.2, 8, 40)])
    mu = np.resize([0, math.pi, -math.pi, 2.5, -40.0, 1e9, 3.1], 80)
    plain, checks = seeded().vonmises(mu, kappa), []
    monkeypatch.setattr(verify, "IS_ON", True)
    monkeypatch.setattr(verify, "insist", lambda is_true, *claim: checks.append((is_true, claim)))
    assert np.array_equal(seeded().vonmises(mu, kappa), plain)
    assert [claim for is_true, claim in checks if not is_true] == []
    assert len(checks) > 900
    assert (np.abs(plain) <= math.pi).all()


def test_verify_mode_catches_a_knot_that_is_too_far_out(monkeypatch):
    monkeypatch.setattr(verify, "IS_ON", True)
    monkeypatch.setattr(vonmises, "FARTHEST_KNOT", 1.0)
    with pytest.raises(FetchbitError, match="intervals deny"):
        many(traced_anew(), (0.0, 0.2), 100)


@pytest.mark.parametrize("mu", [math.pi, -2.0])
def test_the_law_holds_when_cells_often_hold_an_end_or_the_cut(monkeypatch, mu):
    monkeypatch.setattr(reals, "CELL_BITS", 1)
    drawn, cdf = many(traced_anew(), (mu, 0.4), 400), stats.vonmises(0.4, mu).cdf
    assert follows(cdf(drawn) - cdf(-math.pi), "uniform")
