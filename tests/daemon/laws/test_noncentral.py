"""The noncentral laws when their parameters change: a Poisson count, then a central law."""

import numpy as np
import pytest
from scipy import stats

from fetchbitd.methods.varying.reals import TransformedRejection
from support.bits import follows, seeded

LAWS = [("noncentral_chisquare", 1, stats.ncx2), ("noncentral_f", 2, stats.ncf)]


def rows(shapes, size):
    noise = np.random.default_rng(0)
    nonc = 10 ** noise.uniform(-1, 3.5, size)
    nonc[::50] = 0
    return [*noise.uniform(0.5, 20, (shapes, size)), nonc]


@pytest.mark.parametrize(("law", "shapes", "oracle"), LAWS)
def test_each_variate_has_the_law_of_its_own_parameters(law, shapes, oracle):
    parameters = rows(shapes, 20_000)
    values = getattr(seeded(), law)(*parameters)
    assert follows(oracle.cdf(values, *parameters), stats.uniform.cdf)


@pytest.mark.parametrize(("law", "shapes", "oracle"), LAWS)
def test_a_row_that_the_hat_declines_keeps_its_count(law, shapes, oracle, monkeypatch):
    """Here it declines every count over 3. Drawing those rows afresh would favour small counts."""
    real_many = TransformedRejection.many

    def declining(self, context, given):
        values, _ = real_many(self, context, given)
        declined = np.flatnonzero(given.values[-1] > 3)
        values[declined] = np.nan
        return values, declined

    monkeypatch.setattr(TransformedRejection, "many", declining)
    parameters = [*[5] * shapes, 6]
    values = getattr(seeded(), law)(*parameters, 700)
    assert follows(values, oracle(*parameters).cdf)


def test_a_noncentrality_that_is_no_double_is_halved_exactly():
    values = seeded().noncentral_chisquare(np.full(3000, 2.5), "10*pi")
    assert follows(values, stats.ncx2(2.5, 10 * np.pi).cdf)
