"""A mixture of atoms and of laws in one variable, in proportion to their weights."""

import math
import sys
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.interval import precision
from fetchbitd.exact.real import Real, compare, to_real
from fetchbitd.graphs.continuous import ONE, ZERO, Ends
from fetchbitd.laws import find_law
from fetchbitd.laws.kinds import planned_law
from fetchbitd.laws.law import Law, read_values
from fetchbitd.laws.options import OPTIONS
from fetchbitd.laws.parameters import OutOfRange, Parameter, listed, weight
from fetchbitd.methods.weighted import Weighted
from fetchbitd.pacing import paced
from fetchbitd.plans.continuous import coordinate_share
from fetchbitd.plans.plan import Plan, Setup
from fetchbitd.plans.standard import restrict
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

MOST_PARTS = 4096  # each has a plan, and may need a table
FEWEST_SLABS = 32  # as for a law that is used once
_INDICES = ("integers", "categorical", "choice")  # all other laws in one variable take `within`


@dataclass
class Mixed(Sampler):
    """`chooser` picks a member, which is a sampler or a number. Variates are of `kind`.

    The choices are independent of the parts' variates, so they may all come first. A variate costs
    its information, and what it does not tell of its part: nothing, for an atom beside a density.
    """

    chooser: Sampler
    members: list[Any]
    kind: type
    dim: int | None

    def one(self, pool: Pool) -> Any:
        return self.many(pool, 1)[0] if self.dim else self.many(pool, 1).item()

    def many(self, pool: Pool, count: int) -> Array:
        choices = self.chooser.many(pool, count * (self.dim or 1))
        indices, sizes = np.unique(choices, return_counts=True)
        groups = np.split(choices.argsort(kind="stable"), sizes.cumsum())
        out = np.empty(len(choices), {int: np.int64, float: float, Fraction: object}[self.kind])
        for index, places in paced(zip(indices, groups, strict=False)):
            part = self.members[index]
            values = part.many(pool, len(places)) if isinstance(part, Sampler) else np.array([part])
            if self.kind is Fraction:
                values = np.array([Fraction(value) for value in paced(values.tolist())])
            elif self.kind is float and values.dtype.hasobject:  # `float` raises at an overflow
                values = np.array([float(gmpy2.mpfr(value, 53)) for value in paced(values)])
            out = out if np.can_cast(values.dtype, out.dtype) else out.astype(object)
            out[places] = values
        return out.reshape(count, self.dim) if self.dim else out


def _read_parts(given: Any) -> Any:
    is_list = isinstance(given, list | tuple) and 0 < len(given) <= MOST_PARTS
    if not (is_list and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in given)):
        raise OutOfRange
    return given


def _are_apart(one: Ends, other: Ends, least: int) -> bool:
    """Whether a gap lies between two ranges. If `least` is 0, they may touch."""
    pairs = (one.low, other.high), (other.low, one.high)
    return any(a is not None and b is not None and compare(a, b) >= least for a, b in pairs)


def _atom(given: Any, within: Ends | None, exact: bool) -> tuple[Real, int | Fraction]:
    """Its chance to be within the ends, and its value. Only an integer is an `int`."""
    number = to_real(given)
    if exact and number.rational is None:
        raise InvalidRequest("no fraction is exactly this atom; leave out exact")
    value = Fraction(*map(int, number.bounds(1100)[0].as_integer_ratio()))  # past any double's ulp
    is_whole = number.rational == int(value) and not isinstance(given, float)
    is_outside = within and _are_apart(Ends(number, number), within, 1)
    return ZERO if is_outside else ONE, int(value) if is_whole else value


def _chance_within(law: Law, params: dict[str, Any], within: Ends) -> Real:
    own = {p.name: params[p.name] for p in law.parameters if p.name in params}
    shaped = law.density and law.density(**read_values(law.name, law.parameters, own))
    cdfs = shaped and shaped.scale.sign() and "within" not in params and shaped.density.distribution
    if not (shaped and cdfs):
        raise InvalidRequest(f"within needs this {law.name}'s CDF; give within to each part")
    if _are_apart(shaped.placed_support(), within, 0):
        return ZERO
    (low, high), whole = restrict(shaped, within)[0], shaped.support
    below = ZERO if low is None or low is whole.low else low.apply(cdfs.cdf)
    upto = ONE if high is None or high is whole.high else high.apply(cdfs.cdf)
    if (chance := upto - below).sign() != 1 or chance.log2() < -4000:  # more would cancel
        raise InvalidRequest("its chance of within is under the limit of 2^-4000")
    return chance


def _law(given: dict[str, Any], within: Ends | None, options: dict[str, Any]) -> tuple[Real, Plan]:
    params = dict(given)
    law = find_law(str(params.pop("law", "")))
    is_scalar = law.name in _INDICES or "within" in law.describe()["options"]
    if not is_scalar or law.name == "mixture" or np.array(params.get("support"), object).ndim > 1:
        raise InvalidRequest(f"a part must be a single law in one variable, not this {law.name}")
    if params.keys() & {"dim", "norm", "exact", "replace"}:
        raise InvalidRequest("a part takes no replace, and the mixture's dim, norm and exact")
    chance = _chance_within(law, params, within) if within else ONE
    return chance, law.plan_for(options | params if law.scale and chance is not ZERO else params)


@planned_law(
    "custom",
    Parameter("parts", f"1 to {MOST_PARTS} pairs (weight, number or law)", _read_parts, rank=2),
    options=tuple(replace(option, read=lambda given: given) for option in OPTIONS),  # for the parts
    scale="each part's own",
)
def _mixture(parts: list[Any], **given: Any) -> Plan:
    """atoms and laws, mixed by weight;
    each part is (weight, number) or (weight, {law: NAME, ...})
    """
    read = read_values("mixture", OPTIONS, given)
    exact, within, dim, norm = (read[name] for name in ("exact", "within", "dim", "norm"))
    options = {n: given[n] for n in ("eps", "precision", "exact", "within") if given[n] is not None}
    if dim and norm is not None:
        if read["eps"] is None:
            raise InvalidRequest("norm needs eps, since each part has a default of its own")
        share = (read["eps"] * coordinate_share(dim, norm)).at(precision(64)).lo
        options["eps"] = Fraction(*map(int, share.as_integer_ratio()))
    shares: dict[Any, Real] = {}  # by a law's place or an atom's value, so equal atoms are one part
    plans: dict[str, Plan] = {}
    are_dense: dict[str, bool] = {}  # whether each law is continuous
    key: Any
    is_whole = True
    for place, (its_weight, part) in enumerate(parts):
        try:
            if isinstance(part, dict):
                chance, plans[key := f"law {place}"] = _law(part, within, options)
                are_dense[key] = bool(find_law(part["law"]).scale)
            else:
                chance, key = _atom(part, within, exact)
                is_whole &= type(key) is int
            shares[key] = chance * weight(its_weight, "parts") + shares.get(key, 0)
        except InvalidRequest as error:
            raise InvalidRequest(str(error), "parts", [place]) from None
    if all(share.rational == 0 for share in shares.values()):
        raise InvalidRequest("no part has both a weight and a chance to be within the range")
    kind = int if is_whole and not any(are_dense.values()) else Fraction if exact else float
    for atom in shares.keys() - plans.keys() if kind is float else ():
        if abs(atom) > sys.float_info.max or (type(atom) is int and float(atom) != atom):
            raise InvalidRequest("no double is exactly one of the atoms; ask for exact=True")
    weights, count = listed(weight(share, "parts") for share in shares.values()), dim or 1

    def build(setup: Setup) -> Sampler:
        """Parts with one key share a table. The more tables there are, the coarser is each."""
        by_key = {plan.key or name: plan for name, plan in plans.items()}
        depth, slabs = setup.depth, max(setup.slabs >> len(by_key).bit_length() // 2, FEWEST_SLABS)
        tables = {k: p.build(Setup(depth, min(slabs, p.most_slabs))) for k, p in by_key.items()}
        made = {n: (p.finish or (lambda same: same))(tables[p.key or n]) for n, p in plans.items()}
        mixed = Mixed(Weighted(weights, depth), [made.get(k, k) for k in shares], kind, dim)
        mixed.nbytes = mixed.chooser.nbytes + sum(table.nbytes for table in tables.values())
        return mixed

    def bits(is_bound: bool) -> float | None:
        """A variate surely tells a density from the rest, and atoms apart if no law is discrete."""
        squeezes, total = weights.fit(62).squeezes, 0.0
        groups: defaultdict[Any, float] = defaultdict(float)
        for key, share in zip(shares, (squeezes / squeezes.sum()).tolist(), strict=True):
            if share and (plan := plans.get(key)):
                each = plan.lower_bound() if is_bound or not plan.expected else plan.expected()
                if each is None:
                    return None
                total += share * max(each, 0)
            is_told = not is_bound or (key not in plans and all(are_dense.values()))
            groups[(key,) if is_told else are_dense.get(key, False)] += share
        return count * (total - sum(share * math.log2(share) for share in groups.values() if share))

    return Plan(
        build,
        lambda: (norm is None and bits(True)) or 0.0,
        lambda: bits(False),
        most_slabs=max((plan.most_slabs for plan in plans.values()), default=0),
        draws_each=count,
        variate_bytes=count * max((plan.variate_bytes for plan in plans.values()), default=8),
        nbytes=sum(plan.nbytes for plan in plans.values()) + 4096 * len(parts),
    )
