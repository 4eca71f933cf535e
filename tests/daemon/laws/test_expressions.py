"""An expression is served with its law, or refused before any bit is taken, with the true cause.

`seeded(0)` has no bits, so a refusal from it cannot depend on a draw.
"""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fetchbit import InvalidRequest, SourceUnavailable
from fetchbitd import Local
from support.bits import bits_used, fits, follows, seeded
from support.expressions import expressions

INF = math.inf


@pytest.mark.parametrize(
    ("expr", "support", "options", "oracle"),
    [
        ("exp(-x)", (0, 1e15), {}, stats.expon),
        ("exp(-x^2/2)", (-1e40, 1e30), {}, stats.norm),
        ("exp(-1e30*x)", (0, 1), {"within": (0, 0.5)}, stats.expon(0, 1e-30)),
        ("1", (-1, 1), {"within": (-1e-20, 1e-20)}, stats.uniform(-1e-20, 2e-20)),
        ("exp(-1e30*x^2/2)", (-INF, INF), {"envelope": "cauchy", "bound": 4}, stats.norm(0, 1e-15)),
    ],
)
def test_the_default_accuracy_of_a_density_follows_its_mass(expr, support, options, oracle):
    values = seeded().density(expr, support, 500, **options)
    assert follows(values, oracle.cdf)
    assert len(set(values)) == len(values)


def test_the_default_accuracy_serves_the_narrow_part_of_a_mixture():
    values = seeded().density("1 + 1e20/sqrt(2*pi)*exp(-1e40*x^2/2)", (-1, 2), 800)
    assert fits(abs(values) < 1e-15, {True: 1 / 4, False: 3 / 4})
    assert follows(values[abs(values) < 1e-15], stats.norm(0, 1e-20).cdf)


def test_the_default_accuracy_on_a_box_follows_the_mass():
    x, y = seeded().density("exp(-x1 - x2/2)", [(0, 1e15)] * 2, 200).T
    assert follows(x, stats.expon.cdf)
    assert follows(y, stats.expon(0, 2).cdf)


@pytest.mark.parametrize(
    ("expr", "within", "cdf"),
    [
        ("u", (0, 1e-20), lambda x: x * 1e20),
        ("tan(pi*(u - 1/2))", (-1e-30, 1e-30), lambda x: 0.5 + x * 5e29),
        ("-log(1 - u)", (-1, 1e-30), lambda x: x * 1e30),
        ("sqrt(u + 1e-20) - sqrt(u)", None, lambda x: 1 - (5e-21 / x) ** 2),
        ("log(u + 1e-30) - log(u)", None, lambda x: 1 - 1e-30 / x),
    ],
)
def test_the_default_accuracy_of_a_quantile_follows_its_mass(expr, within, cdf):
    values = seeded().quantile(expr, 100, within=within)
    assert follows(values, cdf)
    assert len(set(values)) == len(values)


def test_a_quantile_with_no_upper_end_keeps_significant_bits_near_zero():
    values = seeded().quantile("(-log(u))^30", 100)
    assert follows(np.log(values), lambda t: -np.expm1(-np.exp(t / 30)))
    assert len(set(values)) == len(values)


def test_an_atom_at_zero_is_zero():
    assert fits(seeded().quantile("max(u - 1/4, 0)", 100) == 0, {True: 1 / 4, False: 3 / 4})


def test_a_quantile_spends_no_bit_below_a_doubles_last():
    rng = seeded()
    rng.quantile("2^30 + u", 50)
    assert bits_used(rng) == 50 * 22


def test_a_fault_in_a_digit_that_is_not_owed_ends_no_draw():
    values = seeded().bernoulli_convolution("0.1 + max(j - 20, 0)", 20, within=(0, 0.3), eps=2**-12)
    assert values.max() <= 0.3


def test_a_constant_quantile_keeps_its_digits():
    assert seeded().quantile("1e-30") == 1e-30


@pytest.mark.parametrize(
    ("expr", "within", "atom"), [("max(u, 1/2)", (0, 0.5), 0.5), ("min(u, 1/4)", (0.25, 3), 0.25)]
)
def test_within_may_hold_just_an_atom(expr, within, atom):
    assert set(seeded().quantile(expr, 10, within=within)) == {atom}


@pytest.mark.parametrize(("base", "low", "high"), [(2, 0, 5000), (3, 4000, 4200)])
def test_precision_follows_the_values_on_the_way(base, low, high):
    values = seeded().pmf(f"2 + sin({base}^k)", low, high, 600)
    assert follows(values + 0.5, stats.uniform(low, high + 1 - low).cdf)
    # Under these weights the mean of the sine is 1/4, and it would be 0 if they were ignored.
    sines = [float(mpmath.sin(mpmath.mpmathify(base ** int(k)))) for k in values]
    assert np.mean(sines) == pytest.approx(0.25, abs=0.14)


@pytest.mark.parametrize("method", ["auto", "rejection"])
def test_a_wild_density_within_the_limit_is_served(method):
    rng = seeded()
    values = rng.density("2 + sin(exp(x))", (400, 401), 2, method=method, exact=True)
    assert all(400 <= value <= 401 for value in values)


def test_a_wild_part_with_no_mass_is_no_fault():
    values = seeded().density("exp(-x)*(2 + sin(exp(x)))", (10, 1e5), 100)
    assert follows(values - 10, stats.expon.cdf)


def test_many_zeros_that_need_precision():
    values = seeded().pmf("sin(pi*k/2)^2", 0, 200, 200)
    assert set(values % 2) == {1}


def test_an_oscillation_that_no_box_resolves():
    assert fits(seeded().pmf("2 + (-1)^k", 0, 10**9, 200) % 2, {0: 3 / 4, 1: 1 / 4})


@pytest.mark.parametrize("options", [{}, {"eps": 2**-50}, {"precision": 53}])
def test_a_density_that_passes_its_survey_is_served_at_any_accuracy(options):
    values = seeded().density("1.7 + sin(1e9*x)", (0, 1), 60, **options)
    assert follows(values, stats.uniform.cdf)


def test_a_bound_may_be_a_rounded_double():
    assert follows(
        seeded().density("exp(x)", (0, 1), 200, bound=math.e), lambda x: np.expm1(x) / (math.e - 1)
    )


@pytest.mark.parametrize(
    ("expr", "support", "cdf"),
    [
        ("x^(-4)*exp(-1/x)", (0, 1000), stats.invgamma(3).cdf),
        ("exp(-log(x)^2/2)/x", (0, 1000), stats.lognorm(1).cdf),
        ("sqrt(1/x^3)*exp(-(x - 1)^2/(2*x))", (0, 100), stats.invgauss(1).cdf),
        ("(x - 0.1)^-3.3*exp(-(x - 0.1)^-2.3)", ("0.1", 1e6), stats.invweibull(2.3, 0.1).cdf),
        ("exp(-log(x/(1 - x))^2/2)/(x*(1 - x))", (0, 1), stats.johnsonsb(0, 1).cdf),
        ("-x*log(x)", (0, 1), lambda x: x**2 * (1 - 2 * np.log(x))),
        ("exp(-x)", (190_000, 190_020), stats.expon(190_000).cdf),
        ("exp(x)", (0, 1e7), lambda x: np.exp(x - 1e7)),
        ("1/cosh(x)", (-50, 50), stats.hypsecant.cdf),
        ("floor(x)", (0, 3), lambda x: np.interp(x, [1, 2, 3], [0, 1 / 3, 1])),
    ],
)
def test_a_bounded_density_needs_no_bound_and_no_scaling(expr, support, cdf):
    assert follows(seeded().density(expr, support, 500), cdf)


@pytest.mark.parametrize("high", [8000, 10**12])
def test_a_mass_function_that_is_zero_at_every_other_value(high):
    values = seeded().pmf("1 + (-1)^k", 0, high, 300)
    assert set(values % 2) == {0}
    assert follows(values, stats.uniform(0, high).cdf)


def test_the_floor_of_a_fraction_is_exact():
    values = seeded().pmf("exp(-floor(k*0.1))", 0, 10**6, 2000)
    assert fits(values, {k: math.exp(-(k // 10)) * (1 - 1 / math.e) / 10 for k in range(50)})


def test_a_far_narrow_mode_under_a_true_bound_has_its_share():
    expr = "exp(-x^2/2) + exp(-(x - 3e30)^2/2)"
    values = seeded().density(expr, (-INF, INF), 500, envelope="cauchy", bound=1e62)
    assert fits(values > 1e30, {True: 0.5, False: 0.5})


def test_a_density_may_reach_far_past_its_envelope():
    values = seeded().density("exp(-x/1e100)", (0, INF), 200, envelope="cauchy", bound="1e201")
    assert follows(values, stats.expon(0, 1e100).cdf)


@pytest.mark.parametrize("expr", ["sqrt((u - 1/2)^2) + u - 1/2", "u*floor(2*u)"])
def test_an_atom_at_zero_needs_no_abs_min_or_max(expr):
    assert fits(seeded().quantile(expr, 40) == 0, {True: 1 / 2, False: 1 / 2})


SPIKE = "1e70*exp(-((x - 0.3)*1e70)^2)"


def _under_cauchy(expr, bound):
    return _density(expr, -INF, INF, envelope="cauchy", bound=bound)


def _density(expr, *support, **options):
    return "density", {"expr": expr, "support": support, **options}


def _pmf(expr, low, high):
    return "pmf", {"expr": expr, "low": low, "high": high}


def _quantile(expr, **options):
    return "quantile", {"expr": expr, **options}


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (_density("2 + sin(exp(x))", 0, 10000), "density varies too fast"),
        (_density("2 + sin(exp(x))", 0, 5510), "density varies too fast"),
        (_density("2 + sin(exp(1/abs(x - 0.3)))", 0, 1), r"too fast.* near \(0.(3|299)"),
        (_density("2 + cos(exp(x1*x2))", (0, 70), (0, 70)), "density varies too fast"),
        (_density("exp(x)/(1 + exp(x))^2", 0, 1e15), "a part whose size passes"),
        (_pmf("2 + sin(2^k)", 0, 9100), "mass function varies too fast"),
        (_quantile("sin(exp(1/u))"), "quantile varies too fast"),
        (_quantile("sin(u*2^5000)"), "quantile varies too fast"),
        (_density("sin(x)/x", 0, 3, bound=0.95), "disproves bound"),
        (_density("sin(x)/x", 0, 3, bound=1 - 1e-9), "disproves bound"),
        (_density("(1 - cos(x))/x^2", -1, 3, bound=0.4999), "disproves bound"),
        (_density("sin(x)/x + exp(-1e12*(x - 2)^2)", 0, 3, bound=1), r"bound.* near \(2"),
        (_density("sin(x1*x2)/(x1*x2)", (0, 1), (0, 1), bound=0.999), "disproves bound"),
        (_density(f"1 + {SPIKE}", 0, 1, bound=2), r"bound.* near \(0.3"),
        (_density(f"(x - sin(x))/x^3 + {SPIKE}", -1, 2, bound=2), r"bound.* near \(0.3"),
        (_density("1 + " + SPIKE.replace("(x ", "(x2 "), (0, 1), (0, 1), bound=2), "disproves"),
        (_density("sin(x)/x + 1e99*exp(-(1e99*x - 1e9)^2)", -1, 2, bound=2), r"near \(1e-90"),
        (_under_cauchy(f"exp(-x^2) + {SPIKE}", 5), r"bound.* near \(0.3"),
        (_under_cauchy("exp(-x^2/2) + exp(-(x - 1.4e5)^2/2)", 5), r"bound.* near \(1[34]\d{4}"),
        (_under_cauchy("exp(-x^2/2) + exp(-(x + 1e308)^2/2)", 5), r"bound.* near \(-1e\+308"),
        (_under_cauchy("exp(-abs(x)/1e308)", "1e617"), "overflow"),
        (_density("1/(x*(1 + log(x)^2))", 0, 1), "is unbounded"),
        (_pmf("floor(log(k)/log(2))", 1, 10**6), "cannot be told from a whole number"),
        (_quantile("min(u, 0.998)/0.998*17/16", precision=4), "told from a tie"),
        (_quantile("max(u, 1e-12)*1e12*17/16", precision=4), "told from a tie"),
        (_quantile("1.0625 + u - 1e-6 + sqrt((u - 1e-6)^2)", precision=4), "told from a tie"),
        (_pmf("1 + 0/(k - 5000)", 0, 10000), "undefined .* at k = 5000"),
        (_pmf("1 + 0/(k - 123456789012)", 0, 10**15), "undefined .* at k = 123456789012"),
        (_pmf("1 + 0/(k^2 - 10000*k + 25000000)", 0, 10000), "undefined .* at k = 5000"),
        (_pmf("1 + 0*tan(pi*k/10000)", 0, 10000), "undefined .* at k = 5000"),
        (_pmf("1 + 0*tan(pi*k/10)", 0, 10), "undefined at k = 5"),
        (_density("1 + 0/(x - x)", 0, 1), "undefined"),
        (_density("x + 0*tan(pi/2)", 0, 1), "undefined"),
        (_density("1 + 0/(sin(x)^2 + cos(x)^2 - 1)", 0, 1), "undefined"),
        (_density("1 + 0*log(x - 1e-9)", 0, 1), "undefined"),
        (_density("1 + 0/max(x - 1e-9, 0)", 0, 1), "undefined"),
        (_quantile("u + 0/(pi - pi)"), "undefined"),
        (_quantile("max(u, 1/3)", within=(0, "1/3")), "lingers there"),
        (("bernoulli_convolution", {"p": "1/2 + 0*tan(pi*j/6)"}), "at j = 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else str(next(iter(value[1].values()))),
)
def test_a_fault_is_found_before_the_first_draw(request_, cause):
    law, params = request_
    with pytest.raises(InvalidRequest, match=cause):
        seeded(0).draw(law, **params)


@pytest.mark.parametrize(
    "text",
    [
        "0/(pi - pi)",
        "0*tan(pi/2)",
        "(1/(pi - pi))^0",
        "0*log(sin(pi))",
        "0*sqrt(pi - pi - 1e-100)",
        "0*gamma(-pi/pi)",
        "0*(e - e)^-pi",
        "min(0, abs(1/cos(pi/2)))",
    ],
)
def test_simplifying_hides_no_undefined_part_of_a_number(text):
    with pytest.raises(InvalidRequest, match="undefined"):
        seeded(0).bernoulli(text)


@pytest.mark.parametrize("text", ["0/(pi + 1e-100 - pi)", "0*sqrt(sin(pi))", "0*tan(pi/2 - 1e-90)"])
def test_a_part_near_a_pole_or_on_an_edge_is_defined(text):
    assert seeded(0).bernoulli(text) == 0


def test_a_stuck_source_is_still_blamed():
    with pytest.raises(SourceUnavailable, match="stuck"):
        Local(b"\xff" * 2**20).density("2 + sin(1/(1 - x))", (0, 1), method="rejection")


LAWS = {
    "density": ("x", "abs({})", {"support": (-1, 2)}),
    "pmf": ("k", "abs({})", {"low": -10, "high": 10**6}),
    "quantile": ("u", "{}", {}),
}


@pytest.mark.parametrize("law", LAWS)
@settings(max_examples=8)
@given(st.data())
def test_all_draws_or_none(law, data):
    variable, wrapper, params = LAWS[law]
    expr = wrapper.format(data.draw(expressions(variable, max_leaves=4))[0])
    with seeded(0) as dry:
        try:
            dry.draw(law, expr=expr, **params)
        except SourceUnavailable:
            pass
        except InvalidRequest as refusal:
            with pytest.raises(InvalidRequest) as again:
                seeded().draw(law, 300, expr=expr, **params)
            assert str(again.value) == str(refusal)
            return
    assert np.isfinite(seeded().draw(law, 30, expr=expr, **params)).all()
