"""The discrete Gaussian law: P(k) ∝ exp(-(k - loc)^2 / (2 sigma^2)) on all the integers."""

from typing import Any

from fetchbitd.exact.doubles import Ball
from fetchbitd.laws.discrete.discrete_laplace import LOC, centred, centred_outline
from fetchbitd.laws.kinds import discrete_law
from fetchbitd.laws.parameters import shape
from fetchbitd.methods.varying.count_form import CountForm, Outline


def _log_mass(gap: Any, sigma: Any) -> Any:
    return -(gap / sigma).square().ldexp(-1)


def _outline(sigma: Ball, loc: Ball) -> Outline:
    return centred_outline(sigma, loc, lambda k: (loc - k - 0.5) / sigma.square())


LAW = discrete_law(
    "discrete_gaussian",
    "the bell curve on the integers; P(k) ∝ exp(-(k - loc)^2 / (2 sigma^2))",
    (shape("sigma", least=0), LOC),
    lambda sigma, loc: centred(_log_mass, sigma, loc),
    CountForm(_outline, lambda k, sigma, loc: _log_mass(k - loc, sigma)),
)
