"""What the laws of objects share."""

import math
from collections.abc import Callable

import gmpy2

from fetchbit.errors import InvalidRequest
from fetchbitd.laws.parameters import Parameter, integer
from fetchbitd.methods.objects.choices import Draw, Objects
from fetchbitd.plans.plan import Method, Plan

LONGEST = 2**24  # entries of one object: about a minute's work, in a few hundred megabytes


def length(name: str, most: int = LONGEST, least: int = 0) -> Parameter:
    whole = integer(name, least=least)

    def read(given: object) -> int:
        value: int = whole.read(given)
        if value > most:
            raise InvalidRequest(f"it passes the limit of {most}")
        return value

    return Parameter(name, whole.range, read, span=(least, most), is_whole=True)


def objects_plan(
    method: Method, draw: Draw, entries: int, largest: int, bits: Callable[[], float]
) -> Plan:
    """For objects of so many integers, none over `largest` in size, which hold so many bits."""
    method.choose({"auto": None})
    each = 8 if largest < 2**63 else 64 + largest.bit_length() // 8
    return Plan(lambda _: Objects(draw, entries, largest), bits, variate_bytes=entries * each)


def log2_factorial(n: int) -> float:
    return math.lgamma(n + 1) / math.log(2)


def log2_binomial(n: int, k: int) -> float:
    """Doubles would lose all of it for a large n, where the logarithms nearly cancel."""
    with gmpy2.context(precision=n.bit_length() + 80):
        whole, part, rest = (gmpy2.lngamma(x + 1) for x in (n, k, n - k))
        return float(whole - part - rest) / math.log(2)
