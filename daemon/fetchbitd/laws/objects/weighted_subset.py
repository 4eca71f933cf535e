"""k sorted indices, where i is included with probability exactly k·p[i] / sum(p)."""

from dataclasses import replace
from itertools import accumulate

import gmpy2

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.real import Real
from fetchbitd.graphs.weights import Weights
from fetchbitd.laws.objects.uniform import length, object_law, object_plan
from fetchbitd.laws.parameters import MOST_LISTED_BYTES, weights
from fetchbitd.methods.objects.pivotal import Pivotal
from fetchbitd.pacing import paced
from fetchbitd.plans.plan import Plan


def _whole_numbers(p: Weights) -> list[int]:
    """Integers in the same proportions."""
    fractions, common, size = [], gmpy2.mpz(1), 0
    for place, value in enumerate(paced(p.values())):
        if isinstance(value, Real):
            raise InvalidRequest(f"p[{place}] must be rational: a whole number, float or fraction")
        fractions.append(value)
        common, size = gmpy2.lcm(common, value.denominator), max(size, value.numerator.bit_length())
        if (common.bit_length() + size) * len(p) > 8 * MOST_LISTED_BYTES:
            raise InvalidRequest(
                f"over a common denominator, p passes the limit of {MOST_LISTED_BYTES} bytes"
            )
    return [int(value * common) for value in paced(fractions)]


def _plan(p: Weights, k: int) -> Plan:
    whole = _whole_numbers(p)
    edges = list(accumulate((k * weight for weight in paced(whole)), initial=0))
    total, heaviest = edges[-1] // max(k, 1), max(paced(whole))
    if k * heaviest > total:
        raise InvalidRequest(
            f"p[{whole.index(heaviest)}] is more than 1/{k} of the total, so its chance of "
            f"inclusion would pass 1, by {(k * heaviest - total) / total:.3g}; lower it, or k"
        )
    design, nbytes = Pivotal(edges, k), len(edges) * (8 + edges[-1].__sizeof__())
    return replace(object_plan(design.draw, k, len(p), 0, nbytes), lower_bound=design.entropy)


_SUMMARY = "a sample by the ordered pivotal design; k indices, with P(i is one) = k p[i] / sum(p)"
LAW = object_law("weighted_subset", _SUMMARY, _plan, weights("p"), length("k"))
