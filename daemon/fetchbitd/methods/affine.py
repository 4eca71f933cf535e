"""From a standard law's cells or points to the user's numbers: doubles, or fractions."""

import math
import sys
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from fetchbit.errors import InvalidRequest
from fetchbitd.exact.doubles import halves
from fetchbitd.exact.interval import Interval, Precision, precision, tighten
from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.continuous import Ends
from fetchbitd.graphs.floats import Floats
from fetchbitd.methods.fallback import to_double
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.pool import loops
from fetchbitd.pool.calls import Caller, Prepared
from fetchbitd.pool.sampler import Sampler
from fetchbitd.pool.store import Pool
from fetchbitd.pool.table import Array

FEW = 8  # values that are quicker to place one by one
BLOCK = 2**13  # values converted at once: their temporaries stay in the cache
SMALLEST_DOUBLE_BITS = 1080  # an error of 2^-1080 is far under any ulp
MAX_IRRATIONAL_BITS = 2**13  # gamma, the slowest function, takes under a second at this precision
_LARGEST_DOUBLE = mpq(sys.float_info.max)


def overflow() -> InvalidRequest:
    return InvalidRequest("variates could overflow a double; ask for exact=True")


def too_precise() -> InvalidRequest:
    return InvalidRequest(
        f"with irrational parameters, a variate passes the limit of {MAX_IRRATIONAL_BITS} bits "
        "from its first digit to eps"
    )


class AffineMap:
    """v ↦ offset + step·v, kept inside `ends`.

    With `exact_bits` the result is a fraction: exact, or within 2^-exact_bits if the offset or the
    step is irrational. Otherwise it is a double within one ulp, or an infinity if it overflows.
    """

    def __init__(
        self, offset: Real, step: Real, ends: Ends, exact_bits: int | None, is_open: bool = False
    ) -> None:
        self._offset, self._step, self._exact_bits = offset, step, exact_bits
        bits = SMALLEST_DOUBLE_BITS if exact_bits is None else exact_bits
        self._low: mpq = ends.low.bounds(bits)[1] if ends.low is not None else -math.inf
        self._high: mpq = ends.high.bounds(bits)[0] if ends.high is not None else math.inf
        if exact_bits is None:
            self._low = _double_from(self._low, False)
            self._high = -_double_from(-self._high, is_open)
            if self._low > self._high:
                raise InvalidRequest("no double lies inside the support; ask for exact=True")

    def one(self, value: int | mpq) -> float | Fraction:
        x = self._fraction(value)
        if self._exact_bits is not None:
            x = min(max(x, self._low), self._high)
            return Fraction(int(x.numerator), int(x.denominator))
        return float(min(max(to_double(x), self._low), self._high))

    def _fraction(self, value: int | mpq) -> mpq:
        if self._offset.rational is not None and self._step.rational is not None:
            return self._offset.rational + self._step.rational * value

        def enclose(prec: Precision) -> Interval:
            return self._offset.at(prec) + self._step.at(prec) * prec(value)

        if self._exact_bits is None and (x := enclose(precision(96))).is_tight(64):
            return mpq(x.lo)
        bits = SMALLEST_DOUBLE_BITS if self._exact_bits is None else self._exact_bits
        scaled = tighten(enclose, bits + 2, 32).ldexp(bits + 2)
        if scaled.width > 2:
            raise too_precise()
        return scaled.floor() / power_of_two(bits + 2)

    def many(self, values: Array, outliers: dict[int, int], in_place: bool = False) -> Array:
        """With `in_place`, the result may take over the memory of `values`."""
        is_bulk = len(values) > FEW and not values.dtype.hasobject
        if not (is_bulk and self._exact_bits is None and self._is_quick):
            out = np.empty(len(values), float if self._exact_bits is None else object)
            out[:] = [self.one(value) for value in paced(values.tolist())]
        elif loops.KERNEL == "c":
            out = self._in_kernel(values.astype(np.int64, "C", copy=not in_place))
        else:
            out = np.empty(len(values))
            for block in blocks(len(values), BLOCK):
                self._convert(values[block], out[block])
                np.clip(out[block], self._low, self._high, out=out[block])
        for place, value in paced(outliers.items()):
            out[place] = self.one(value)
        return out

    def _in_kernel(self, cells: Array) -> Array:
        out, (loop, *arguments) = cells.view(float), self._loop
        ends = (self._low, self._high)
        for block in blocks(len(cells), 16 * BLOCK):
            some, placed, done = cells[block], out[block], 0
            while (done := loops.convert(loop, some, done, ends, *arguments)) < len(some):
                checkpoint()
                placed[done] = self.one(some.item(done))
                done += 1
        return out

    @property
    def _loop(self) -> tuple[Any, ...]:
        """The kernel's version of `_convert`, and its arguments."""
        return "even", self._doubles, self._rounds_once

    @property
    def _is_quick(self) -> bool:
        return self._doubles is not None

    @cached_property
    def _doubles(self) -> tuple[float, float, float, float] | None:
        """The offset and the step, each as a sum of two doubles, if no product can leave range."""
        parts: list[float] = []
        for number in (self._offset, self._step):
            if number.rational != 0 and not (number.sign() and abs(number.log2()) < 800):
                return None
            value = mpq(number.at(precision(128)).lo)
            parts += [float(value), float(value - mpq(float(value)))]
        return parts[0], parts[1], parts[2], parts[3]

    @cached_property
    def _rounds_once(self) -> bool:
        """Whether the offset is a double, and the step a power of two."""
        assert self._doubles
        offset, _, step, _ = self._doubles
        exact = (self._offset.rational, self._step.rational)
        return exact == (mpq(offset), mpq(step)) and math.frexp(step)[0] == 0.5

    def _convert(self, cells: Array, out: Array) -> None:
        assert self._doubles
        offset, offset_rest, step, step_rest = self._doubles
        out[:] = cells
        is_wide = cells.itemsize == 8 and max(out.max(), -out.min()) >= 2.0**53
        if self._rounds_once and not is_wide:
            out *= step
            out += offset
        else:
            if is_wide:
                np.minimum(out, 2.0**63 - 1024, out=out)  # so that it converts back
            # Dekker's product and Knuth's sum are free of error, so about 100 bits are kept.
            product = out * step
            (cell_head, cell_tail), (step_head, step_tail) = halves(out), halves(step)
            rest = cell_head * step_head - product
            rest += cell_head * step_tail
            rest += cell_tail * step_head
            rest += cell_tail * step_tail
            rest += out * step_rest + offset_rest
            if is_wide:
                rest += (cells - out.astype(np.int64)) * step
            total = product + offset
            taken = total - product
            rest += (product - (total - taken)) + (offset - taken)
            np.add(total, rest, out=out)
            for place in np.flatnonzero(abs(out) < abs(offset) * 2.0**-40).tolist():
                out[place] = self.one(cells.item(place))  # too much has cancelled


class FloatingMap(AffineMap):
    """A floating cell ↦ `factor` times its number. For doubles, the factor has 53 bits at most.

    In bulk the factor's digits times the number's are rounded once, and scaling by a power of two
    rounds only a subnormal. So the error is under one ulp, and with a factor of 1 there is none.
    """

    def __init__(
        self, floats: Floats, factor: Real, ends: Ends, exact_bits: int | None, is_open: bool
    ) -> None:
        super().__init__(Real.of(0), factor, ends, exact_bits, is_open)
        self._floats = floats

    def one(self, value: int | mpq) -> float | Fraction:
        if 0 <= value < self._floats.zero:  # no cell: it only holds an outlier's place
            return 0.0
        return super().one(self._floats.value(int(value)))

    @cached_property
    def _factor(self) -> tuple[float, int]:
        exponent = ceil_log2(factor := mpq(self._step.rational))
        return float(factor / power_of_two(exponent)), exponent

    @property
    def _is_quick(self) -> bool:
        return self._floats.joint < 2**62

    @property
    def _loop(self) -> tuple[Any, ...]:
        floats = self._floats
        near = (floats.near.bits or 0, floats.near.finest, floats.zero)
        main = (floats.main.bits or 0, floats.main.finest, floats.main_zero)
        return "floating", near, main, floats.joint, self._factor

    def _convert(self, cells: Array, out: Array) -> None:
        floats, (factor, exponent) = self._floats, self._factor
        cells = cells.astype(np.int64, copy=False)
        digits, exponents = floats.split_many(cells ^ (cells >> 63))
        with np.errstate(over="ignore", under="ignore"):
            np.ldexp(digits * factor, exponents + exponent, out=out)
        np.copysign(out, cells, out=out)
        for place in np.flatnonzero(digits >> 53).tolist():  # too many digits for a double
            out[place] = self.one(cells.item(place))


def _double_from(bound: mpq, is_strict: bool) -> float:
    """The least double at or above `bound`."""
    if abs(bound) > _LARGEST_DOUBLE:
        return math.inf if bound > 0 else -math.inf
    near = to_double(bound)
    is_inside = mpq(near) > bound or (mpq(near) == bound and not is_strict)
    return near if is_inside else math.nextafter(near, math.inf)


class Mapped(Sampler):
    """A standard sampler's variates, placed; with `dim`, vectors of so many independent ones."""

    def __init__(self, inner: Sampler, placement: AffineMap, dim: int | None) -> None:
        self._inner, self._placement, self._dim = inner, placement, dim

    def one(self, pool: Pool) -> float | Fraction | Array:
        if self._dim is None:
            return self._placement.one(self._inner.one(pool))
        return self._placement.many(*self._inner.parts(pool, self._dim))

    def many(self, pool: Pool, count: int) -> Array:
        cells, outliers = self._inner.parts(pool, count * (self._dim or 1))
        values = self._placement.many(cells, outliers, in_place=True)
        return values if self._dim is None else values.reshape(count, self._dim)

    def prepare(self, caller: Caller) -> Prepared | None:
        if self._dim or not (cells := self._inner.prepare(caller)):
            return None
        one, many = self._placement.one, self._placement.many

        def call(size: int | None) -> Any:
            if (drawn := cells(size)) is None:
                return None
            return one(drawn) if size is None else many(drawn, {}, in_place=True)

        return call
