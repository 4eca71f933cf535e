"""The named laws on the integers. Each is drawn exactly, by slabs or by a tree."""

import math
from functools import lru_cache

from gmpy2 import comb, mpfr, mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.discrete.atoms import Masses
from fetchbitd.exact.expression import bit_size
from fetchbitd.exact.interval import Interval, Precision, precision
from fetchbitd.exact.real import Real
from fetchbitd.laws.law import Law, Method, Plan
from fetchbitd.laws.parameters import SHAPE_BITS, Parameter, compare, integer, real, shape
from fetchbitd.laws.trees import TREES, constant_plan, masses_plan

# Fractions up to this size give a tree exact digits, which saves bits where they end.
EXACT_BITS = 2**13


@lru_cache(2**12)
def log_factorial(n: int, prec: Precision) -> Interval:
    return prec(n + 1).lngamma()


def _log(number: Real) -> Real:
    return number.apply(Interval.log, "log")


def _floor(number: Real) -> int:
    """The floor, or one less."""
    return int(math.floor(number.bounds(8)[0]))  # noqa: RUF046 (mpq's floor is an mpz)


def binomial_plan(method: Method, n: int, p: Real, q: Real | None = None) -> Plan:
    """`q` is 1 - p, for a caller who knows it without the cancellation."""
    q = q or 1 - p
    if p.rational == 0 or q.rational == 0:
        return constant_plan(method, 0 if p.rational == 0 else n)
    log_odds = _log(p / q)
    chance: mpq = p.rational

    def log_mass(k: int, prec: Precision) -> Interval:
        return log_odds.at(prec) * k - log_factorial(k, prec) - log_factorial(n - k, prec)

    def exact(k: int) -> mpq:
        return comb(n, k) * chance**k * (1 - chance) ** (n - k)

    is_small = chance is not None and n * bit_size(chance) <= EXACT_BITS
    mode = _floor(p * (n + 1))
    return masses_plan(method, Masses(log_mass, 0, n, mode, exact=exact if is_small else None))


def _poisson(method: Method, lam: Real) -> Plan:
    if lam.rational == 0:
        return constant_plan(method, 0)
    log_lam = _log(lam)

    def log_mass(k: int, prec: Precision) -> Interval:
        return log_lam.at(prec) * k - log_factorial(k, prec)

    return masses_plan(method, Masses(log_mass, 0, None, _floor(lam)))


def geometric_plan(method: Method, p: Real) -> Plan:
    if p.rational == 1:
        return constant_plan(method, 1)
    log_q = _log(1 - p)
    chance: mpq = p.rational

    def exact(k: int) -> mpq:
        return chance * (1 - chance) ** (k - 1)

    is_small = chance is not None and 64 * bit_size(chance) <= EXACT_BITS * chance
    masses = Masses(
        lambda k, prec: log_q.at(prec) * k, 1, None, 1, exact=exact if is_small else None
    )
    return masses_plan(method, masses, -p.log2())


def _negative_binomial(method: Method, n: Real, p: Real) -> Plan:
    if p.rational == 1:
        return constant_plan(method, 0)
    log_q = _log(1 - p)

    def log_mass(k: int, prec: Precision) -> Interval:
        return log_q.at(prec) * k + (n.at(prec) + k).lngamma() - log_factorial(k, prec)

    def decay(k: int) -> mpfr:
        # For n < 1 the logarithm is not concave, but its gamma part only ever falls.
        return (log_q.at(precision(64 + SHAPE_BITS)) * k).exp().hi

    if compare(n, 1) < 0:
        return masses_plan(method, Masses(log_mass, 0, None, 0, decay), -p.log2())
    mode = _floor((n - 1) * (1 - p) / p)
    return masses_plan(method, Masses(log_mass, 0, None, mode), -p.log2())


def _hypergeometric(method: Method, ngood: int, nbad: int, nsample: int) -> Plan:
    total = ngood + nbad
    if nsample > total:
        raise InvalidRequest("nsample must be at most ngood + nbad")

    def log_mass(k: int, prec: Precision) -> Interval:
        parts = (k, ngood - k, nsample - k, nbad - nsample + k)
        return -sum((log_factorial(part, prec) for part in parts), prec(0))

    def exact(k: int) -> mpq:
        return mpq(comb(ngood, k) * comb(nbad, nsample - k), comb(total, nsample))

    low, high = max(0, nsample - nbad), min(ngood, nsample)
    mode = (nsample + 1) * (ngood + 1) // (total + 2)
    is_small = total <= EXACT_BITS
    return masses_plan(method, Masses(log_mass, low, high, mode, exact=exact if is_small else None))


def _zeta_dirichlet(method: Method, u: Real, last: int) -> Plan:
    power = u + 1

    def log_mass(k: int, prec: Precision) -> Interval:
        log_k = prec(k).log()
        return -(log_k + power.at(prec) * log_k.log())

    return masses_plan(method, Masses(log_mass, 3, last, 3), last.bit_length())


def _discrete_gaussian(method: Method, sigma: Real) -> Plan:
    if sigma.rational == 0:
        return constant_plan(method, 0)
    factor = Real.of(mpq(-1, 2)) / (sigma * sigma)
    masses = Masses(lambda k, prec: factor.at(prec) * (k * k), None, None, 0)
    return masses_plan(method, masses, sigma.log2())


def _discrete_laplace(method: Method, scale: Real) -> Plan:
    if scale.rational == 0:
        return constant_plan(method, 0)
    factor = -1 / scale
    masses = Masses(lambda k, prec: factor.at(prec) * abs(k), None, None, 0)
    return masses_plan(method, masses, scale.log2())


def whole(name: str, least: int = 0) -> Parameter:
    return integer(name, least=least, bits=SHAPE_BITS)


_SUCCESS = shape("p", above=0, most=1)

LAWS = tuple(
    Law(name, "discrete", summary, parameters, plan, TREES)
    for name, summary, parameters, plan in (
        (
            "binomial",
            "successes in n trials with chance p",
            (whole("n"), real("p", least=0, most=1)),
            binomial_plan,
        ),
        ("poisson", "P(k) ∝ lam^k / k!", (shape("lam", 1, least=0),), _poisson),
        ("geometric", "trials up to the first success, from 1", (_SUCCESS,), geometric_plan),
        (
            "negative_binomial",
            "failures before the n-th success",
            (shape("n"), _SUCCESS),
            _negative_binomial,
        ),
        (
            "hypergeometric",
            "good items among nsample drawn without replacement",
            (whole("ngood"), whole("nbad"), whole("nsample")),
            _hypergeometric,
        ),
        (
            "zeta_dirichlet",
            "P(k) ∝ 1 / (k log(k)^(1 + u)) on 3 .. last",
            (shape("u"), whole("last", 3)),
            _zeta_dirichlet,
        ),
        (
            "discrete_gaussian",
            "P(k) ∝ exp(-k^2 / (2 sigma^2)) on the integers",
            (shape("sigma", least=0),),
            _discrete_gaussian,
        ),
        (
            "discrete_laplace",
            "P(k) ∝ exp(-|k| / scale) on the integers",
            (shape("scale", least=0),),
            _discrete_laplace,
        ),
    )
)
