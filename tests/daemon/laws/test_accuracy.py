"""What a user gets with no options, and with `precision`."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from fetchbit import InvalidRequest
from fetchbitd.laws import CATALOGUE
from support.bits import FALSE_ALARM, bits_used, fits, follows, scripted, seeded
from support.oracles import ByCdf, Views, cases, oracle_for

INF = math.inf
LEAST = 5e-324

# Every law on the line, with its typical parameters.
ON_THE_LINE = [
    (name, params)
    for name, law in CATALOGUE.items()
    for params in cases(name)[:1]
    if "precision" in law.describe()["options"] and not isinstance(oracle_for(name, params), Views)
]
EVERY_LAW = pytest.mark.parametrize(("law", "params"), ON_THE_LINE, ids=[n for n, _ in ON_THE_LINE])


def cdf_of(law, params):
    """An oracle that is only a CDF is for a law on (0, 1), and holds only there."""
    oracle = oracle_for(law, params)
    if isinstance(oracle, ByCdf):
        return lambda x: oracle.cdf(np.clip(x, 0, 1 - 2**-53))
    return oracle.cdf


def numbers_of(bits, lowest=-40, highest=40):
    """Zero and the numbers with so many significant bits, in order, and the ties between them."""
    digits = np.arange(2 ** (bits - 1), 2**bits)
    positive = np.ldexp(digits, np.arange(lowest, highest)[:, None] - bits + 1).ravel()
    numbers = np.concatenate([-positive[::-1], [0], positive])
    return numbers, (numbers[1:] + numbers[:-1]) / 2


def rounds(values, cdf, bits):
    """Whether they have so many bits, and each number has the chance of what rounds to it."""
    assert (np.ldexp(np.frexp(values)[0], bits) % 1 == 0).all()
    numbers, ties = numbers_of(bits)
    with np.errstate(all="ignore"):
        masses = np.diff([0, *cdf(ties), 1])
    return fits(values, dict(zip(numbers.tolist(), masses, strict=True)))


def follows_where_doubles_hold(values, cdf, low=1e-320, high=INF):
    """Kolmogorov-Smirnov on the variates in a range and on their logarithms, and their number."""
    inside = values[(low < values) & (values < high)]
    start, mass = cdf(low), cdf(high) - cdf(low)
    assert len(inside) > 100
    assert stats.binomtest(len(inside), len(values), min(mass, 1)).pvalue > FALSE_ALARM
    return follows(inside, lambda x: (cdf(x) - start) / mass) and follows(
        np.log(inside), lambda t: (cdf(np.exp(t)) - start) / mass
    )


def gamma_cdf(shape):
    """SciPy's own is no good among the subnormals, where the series' first term is exact."""
    first_term = lambda x: np.exp(shape * np.log(x) - special.gammaln(shape + 1))  # noqa: E731
    return lambda x: np.where(x < 1e-30, first_term(x), special.gammainc(shape, x))


# The default


def test_small_gamma_variates_are_distinct_and_far_under_the_absolute_accuracy():
    values = seeded().gamma(0.01, size=2000)
    assert len(set(values.tolist())) > 1990
    assert np.median(values) < 1e-25
    assert follows_where_doubles_hold(values, gamma_cdf(0.01))


@pytest.mark.parametrize(("shape", "mean"), [(0.1, -10.4238), (0.05, -20.4978)])
def test_the_logarithm_of_a_gamma_variate_has_its_mean(shape, mean):
    logs = np.log(seeded().gamma(shape, size=20_000))
    assert logs.mean() == pytest.approx(mean, abs=4 / shape / math.sqrt(len(logs)))


def test_three_tiny_gammas_over_their_sum_are_seldom_equal():
    values = seeded().gamma(0.001, size=(600, 3))
    shares = values / values.sum(axis=1, keepdims=True)
    underflows = (values <= LEAST).all(axis=1)  # only `dirichlet` and `loggamma` can tell those
    assert underflows.mean() == pytest.approx(0.4753**3, abs=0.05)
    assert (shares[~underflows].max(axis=1) > 0.99).mean() > 0.97


EXTREME = [
    ("chisquare", {"df": 0.1}, stats.chi2(0.1).cdf),
    ("beta", {"a": 0.01, "b": 0.01}, lambda x: special.betainc(0.01, 0.01, np.minimum(x, 1))),
    ("lognormal", {"sigma": 10}, stats.lognorm(10).cdf),
    ("lognormal", {"mean": -3, "sigma": 40}, stats.lognorm(40, 0, math.exp(-3)).cdf),
    ("gamma", {"shape": 0.03, "scale": 1e-100}, lambda x: gamma_cdf(0.03)(x * 1e100)),
    ("standard_gamma", {"shape": 0.05}, gamma_cdf(0.05)),
    ("weibull", {"a": 0.03}, stats.weibull_min(0.03).cdf),
    ("power", {"a": 0.02}, stats.powerlaw(0.02).cdf),
    ("f", {"dfnum": 0.2, "dfden": 0.3}, stats.f(0.2, 0.3).cdf),
    ("wald", {"mean": 1, "scale": 1e-14}, stats.invgauss(1e14, 0, 1e-14).cdf),
    ("pareto", {"a": 0.05}, stats.lomax(0.05).cdf),
    ("standard_t", {"df": 0.05}, stats.t(0.05).cdf),
    ("exponential", {"scale": 1e-300}, stats.expon(0, 1e-300).cdf),
    ("gamma", {"shape": 0.02, "within": [1e-200, 1]}, None),
    ("bernoulli_convolution", {"p": "1/2"}, stats.uniform.cdf),
]


@pytest.mark.parametrize(("law", "params", "cdf"), EXTREME, ids=[row[0] for row in EXTREME])
def test_an_extreme_shape_fits_in_its_variates_and_their_logarithms(law, params, cdf):
    if cdf is None:
        whole, (low, high) = gamma_cdf(params["shape"]), params["within"]
        cdf = lambda x: np.clip((whole(x) - whole(low)) / (whole(high) - whole(low)), 0, 1)  # noqa: E731
    high = 1 - 1e-14 if law == "beta" else INF
    assert follows_where_doubles_hold(seeded().draw(law, 1000, **params), cdf, 1e-305, high)


@EVERY_LAW
@pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning:scipy")
def test_every_law_fits_in_its_logarithms(law, params):
    values, cdf = seeded().draw(law, 400, **params), cdf_of(law, params)
    if np.median(values) < 0:
        assert follows_where_doubles_hold(-values, lambda x: 1 - cdf(-x), 1e-300, 1e30)
    else:
        assert follows_where_doubles_hold(values, cdf, 1e-300, 1e30)


@pytest.mark.parametrize(
    ("law", "params"),
    [("random", {}), ("cantor", {}), ("weibull", {"a": 2, "method": "inversion"})],
)
def test_a_variate_near_zero_has_thirty_significant_bits(law, params):
    rng, u = scripted("0" * 100)
    if law == "cantor":
        digits = format(int(u * 2**400), "0400b")
        true = Fraction(2 * int(digits, 3), 3**400)
    else:
        true = u if law == "random" else math.sqrt(u)
    assert abs(Fraction(rng.draw(law, **params)) / Fraction(true) - 1) <= 2**-30


def test_a_law_of_mostly_zero_digits_keeps_its_small_variates_apart():
    values = seeded().bernoulli_convolution("1/50", 1000)
    first_ones = 1 - np.frexp(values)[1]
    assert fits(
        first_ones // 20, dict(enumerate(np.diff(stats.geom(0.02).cdf(range(-1, 999, 20)))))
    )


def test_a_variate_stays_off_the_ends_where_mass_piles_up():
    values = seeded().beta(0.001, 0.001, 300)
    assert (values.min(), values.max()) == (LEAST, 1 - 2**-53)


@pytest.mark.parametrize(("loc", "ulp"), [(1e15, 2**-3), (-3e9, 2**-21)])
def test_no_bit_is_spent_below_the_ulp(loc, ulp):
    rng = seeded()
    values = rng.normal(loc, 1, 20_000)
    assert bits_used(rng) / len(values) == pytest.approx(2.047 - math.log2(ulp), abs=0.15)
    eighths = np.floor((values - loc) * 8 + 0.5)
    masses = np.diff(stats.norm.cdf(np.arange(-40.5, 41) / 8))
    assert fits(eighths, dict(zip(range(-40, 41), masses, strict=True)))


def test_a_given_eps_is_absolute():
    assert np.mean(seeded().gamma(0.01, size=1000, eps=2**-40) == 2**-40) > 0.7


@pytest.mark.parametrize(
    ("law", "params"),
    [
        ("gamma", {"shape": 0.01, "eps": 2**-40}),
        ("gamma", {"shape": 2.5, "scale": 1e-9, "eps": 2**-40}),
        ("gamma", {"shape": 2.5, "within": (1, 1 + 1e-9), "eps": 2**-40}),
        ("beta", {"a": 2, "b": 0.02, "eps": 2**-30}),
        ("chisquare", {"df": 0.1, "eps": 2**-30}),
    ],
)
def test_a_short_run_pays_for_no_digit_under_a_given_eps(law, params):
    def bits_each(size):
        rng = seeded()
        rng.draw(law, size, **params)
        return bits_used(rng) / size

    assert bits_each(2000) < bits_each(20_000) + 1.5


def test_a_vast_lognormal_gives_fractions():
    values = seeded().lognormal(0, 300, 30, exact=True)
    logs = [math.log(value.numerator) - math.log(value.denominator) for value in values]
    assert follows(logs, stats.norm(0, 300).cdf)


@pytest.mark.parametrize("options", [{}, {"precision": 53}, {"eps": 1}])
def test_an_overflow_of_negligible_chance_rounds_to_infinity(options):
    rng, _ = scripted("1" * 60)
    assert rng.pareto(0.05, method="inversion", **options) == INF
    with pytest.raises(InvalidRequest, match="overflow"):
        rng.pareto(0.03, **options)


# precision


@EVERY_LAW
def test_every_law_gives_each_number_of_three_bits_its_chance(law, params):
    count = 400 if law in ("quantile", "cantor") else 5000
    values = seeded().draw(law, count, precision=3, **params)
    assert rounds(values, cdf_of(law, params), 3)


@pytest.mark.parametrize(
    ("law", "params", "oracle"),
    [
        ("normal", {"loc": "pi", "scale": "1/3"}, stats.norm(math.pi, 1 / 3)),
        ("normal", {"within": [-0.3, "sqrt(2)"]}, stats.truncnorm(-0.3, 2**0.5)),
        ("normal", {"within": [-INF, -1.1]}, stats.truncnorm(-INF, -1.1)),
        ("beta", {"a": 0.2, "b": 0.1}, stats.beta(0.2, 0.1)),
        ("cauchy", {"loc": -100, "scale": 30}, stats.cauchy(-100, 30)),
        ("exponential", {"method": "inversion"}, stats.expon()),
        ("density", {"expr": "x^2", "support": [-1, 1]}, lambda x: np.clip(x**3 + 1, 0, 2) / 2),
        (
            "density",
            {"expr": "exp(-abs(x))", "support": [-INF, INF], "envelope": "cauchy", "bound": 4},
            stats.laplace(),
        ),
    ],
)
@pytest.mark.parametrize("bits", [1, 4])
def test_precision_holds_with_other_parameters_and_options(law, params, oracle, bits):
    values = seeded().draw(law, 500 if "method" in params else 4000, precision=bits, **params)
    assert rounds(values, getattr(oracle, "cdf", oracle), bits)


@pytest.mark.parametrize("start", ["", "0" * 30, "0" * 1050])
def test_53_bits_is_the_correctly_rounded_double_of_the_true_variate(start):
    for seed in range(5):
        rng, u = scripted(start, 512, seed)
        with mpmath.workprec(4200):
            true = -mpmath.log1p(-mpmath.mpf(u.numerator) / u.denominator) * 3
            nearest = float(Fraction(int(true.man)) * Fraction(2) ** int(true.exp))
        assert rng.exponential(3, precision=53, method="inversion") == nearest


def test_subnormals_get_their_chances():
    steps = seeded().normal(0, 3 * LEAST, 4000, precision=53) / LEAST
    masses = np.diff(stats.norm(0, 3).cdf(np.arange(-20.5, 21)))
    assert fits(steps, dict(zip(range(-20, 21), masses, strict=True)))


def test_the_last_bits_of_a_double_are_all_drawn_and_cost_what_cost_says():
    rng = seeded()
    values = rng.normal(size=30_000, precision=53)
    assert follows(values, stats.norm.cdf)
    assert fits(values.view(np.int64) & 63, dict.fromkeys(range(64), 1 / 64))
    information = -np.mean(np.log2(stats.norm.pdf(values) * np.spacing(abs(values))))
    assert 0 < bits_used(rng) / len(values) - information < 0.15
    assert rng.cost("normal", precision=53)["lower_bound"] == pytest.approx(information, abs=0.05)


def test_the_lower_bound_is_the_entropy_of_the_rounded_law():
    entropy = stats.entropy(np.diff(stats.norm.cdf(numbers_of(2)[1])), base=2)
    assert seeded().cost("normal", precision=2)["lower_bound"] == pytest.approx(entropy, abs=0.03)


def test_more_than_53_bits_come_as_fractions():
    values = seeded().gamma(0.2, size=300, precision=200, exact=True)
    odd_parts = [value.numerator // (value.numerator & -value.numerator) for value in values]
    assert max(part.bit_length() for part in odd_parts) == 200
    assert all(value.denominator.bit_count() == 1 for value in values)
    assert follows(values, stats.gamma(0.2).cdf)


def test_precision_serves_arrays_of_parameters_vectors_and_constants():
    rng = seeded()
    values = rng.normal(np.tile([0.3, 50], 2000), 7, precision=2)
    assert rounds(values[::2], stats.norm(0.3, 7).cdf, 2)
    assert rounds(values[1::2], stats.norm(50, 7).cdf, 2)
    assert rounds(rng.normal(size=1000, dim=3, precision=2).ravel(), stats.norm.cdf, 2)
    assert rng.normal("pi", 0, precision=4) == 3.25


def test_float32_is_24_bits():
    values = seeded().standard_normal(3000, dtype=np.float32)
    assert values.dtype == np.float32
    assert fits(values.view(np.int32) & 7, dict.fromkeys(range(8), 1 / 8))


@pytest.mark.parametrize(
    ("law", "params", "cause"),
    [
        ("normal", {"precision": 0}, "precision must be an integer >= 1"),
        ("normal", {"precision": 2.5}, "precision must be an integer"),
        ("normal", {"precision": 54}, "ask for exact=True"),
        ("normal", {"precision": 5000, "exact": True}, "limit of 4096 bits"),
        ("normal", {"precision": 9, "eps": 0.1}, "eps or precision, not both"),
        ("normal", {"precision": 9, "method": "box-muller"}, "are auto, inversion$"),
        ("normal", {"precision": 1, "loc": "3*sqrt(2)^2/4", "scale": 0}, "tie"),
        ("quantile", {"precision": 1, "expr": "max(u, 3*sqrt(2)^2/8)"}, "tie"),
        ("poisson", {"precision": 9}, "no parameter 'precision'"),
    ],
)
def test_a_bad_precision_is_refused_for_no_bits(law, params, cause):
    with pytest.raises(InvalidRequest, match=cause):
        seeded(0).draw(law, **params)


@pytest.mark.parametrize("options", [{}, {"eps": "2^-60"}, {"exact": True}], ids=str)
@pytest.mark.parametrize(
    ("name", "values", "high"),
    [("beta", (100.5, 0.1), 1), ("power", (1e17,), 1), ("gamma", (0.001,), math.inf)],
)
def test_a_variate_stays_inside_an_open_range(name, values, high, options):
    drawn = getattr(seeded(), name)(*values, size=4096 if not options else 40, **options)
    assert 0 < drawn.min() <= drawn.max() < high
