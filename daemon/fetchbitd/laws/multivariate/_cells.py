"""Normal vectors from tables: L·ẑ, where ẑ holds the middles of a standard normal vector's cells.

Wider cells cost fewer bits, but L·ẑ must be right to each coordinate's accuracy. Doubles work out
the widths, by elementwise steps that every machine rounds alike. Their errors are under 2^-40 of
the results, and `MARGIN` covers them. The product is then exact.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from fetchbitd.exact.real import Real, ceil_log2, power_of_two
from fetchbitd.graphs.continuous import LINE, ExactDensity
from fetchbitd.graphs.densities import Density, density
from fetchbitd.graphs.density_bounds import CellBounds
from fetchbitd.graphs.grid import Grid
from fetchbitd.laws.continuous.normal import normal_density
from fetchbitd.laws.multivariate._covariance import Factor
from fetchbitd.methods.ahrens import AhrensTable
from fetchbitd.methods.vectors import Vectors, numbers
from fetchbitd.pacing import blocks, checkpoint, paced
from fetchbitd.plans.continuous import log2_ball
from fetchbitd.plans.plan import Setup
from fetchbitd.pool.store import Pool, stuck_source
from fetchbitd.pool.table import Array

NORMAL_BITS = math.log2(2 * math.pi * math.e) / 2
FARTHEST = 24  # no middle is farther from 0: a normal passes it with a chance under 2^-400
WIDEST = mpq(24)  # one such cell holds all but 2^-100 of the law
MARGIN = mpq(1, 256)  # of the accuracy, left for the factor's error and for rounding
BLOCK = 2**13  # coordinates worked on at once: their temporaries stay in the cache
MOST_BITS = 700  # of a size either way, for which no step in doubles leaves their range
MOST_LIMBS = 6  # a longer matrix goes with cells too long for the quick path


class Cells:
    """The factor, each coordinate's accuracy in the factor's units, and each column's width."""

    def __init__(self, factor: Factor, accuracy: mpq, is_relative: bool) -> None:
        self.factor, unit = factor, power_of_two(-factor.exponent)
        self.accuracies = [
            max(int(accuracy * (deviation if is_relative else unit)), 1) if deviation else 0
            for deviation in factor.deviations()
        ]
        self.widths = cell_widths(self.factor, self.accuracies)

    def lower_bound(self, share: float, norm: Real | None) -> float:
        """That of the pivots' coordinates alone, as far as they are wider than their accuracy."""
        total = best = 0.0
        for column, row in enumerate(paced(self.factor.pivots)):
            ratio = math.log2(self.factor.rows[row][column]) - math.log2(self.accuracies[row])
            total += NORMAL_BITS + ratio + share
            best = max(best, total - log2_ball(column + 1, norm))
        return best


@density
def _normal_about(centre: Real) -> Density:
    return replace(normal_density(), centre=centre, mode=lambda: centre, distribution=None)


def _table(width: mpq, slabs: int, setup: Setup) -> AhrensTable:
    """Cell k holds the z within width / 2 of k·width. A very wide cell 0 then costs nothing."""
    shape = ExactDensity.of(_normal_about(Real.of(width / 2)))
    return AhrensTable(CellBounds(shape, Grid(LINE, width / 2)), max(slabs, 32), setup.depth)


def cell_entropy(width: mpq) -> float:
    if width < mpq(1, 8):
        return NORMAL_BITS - Real.of(width).log2()
    edges = [math.erf((k + 0.5) * float(width) / math.sqrt(2)) / 2 for k in range(-65, 65)]
    return -sum(mass * math.log2(mass) for mass in np.diff(edges).tolist() if mass > 0)


def cell_widths(factor: Factor, accuracies: list[int]) -> list[mpq]:
    """For L, the factor with each row divided by its accuracy. A row of zeros has none."""
    rows = [*factor.pivots, *sorted({i for i, a in enumerate(accuracies) if a} - {*factor.pivots})]
    if not rows:
        return []
    # L is `matrix` with each column times its entry of `sizes`, so that nothing leaves range.
    matrix, sizes = np.empty((len(rows), len(factor.pivots))), []
    units = np.array([accuracies[row] for row in rows], object)
    shift = max(accuracies).bit_length() + 64
    for place, column in enumerate(np.array(factor.rows, object)[rows].T):
        checkpoint()
        ratios = (column << shift) // units
        largest = abs(ratios).max()
        matrix[:, place] = ratios / largest
        sizes.append(mpq(largest, 1 << shift))

    # With half-widths h such that |L|·h <= 1, L·ẑ is near enough to L·z for the z that was drawn.
    halves = [1 / mpq(abs(matrix).sum(axis=1).max())] * len(sizes)
    if len(rows) == len(sizes) and (slack := _slack(matrix, sizes)) is not None:
        own = [(1 - slack) / mpq(entry) for entry in matrix.diagonal()]
        halves = max(halves, own, key=lambda each: sum(ceil_log2(half**16) for half in each))
    widths = (2 * (1 - MARGIN) * half / size for half, size in zip(halves, sizes, strict=True))
    # Columns of equal width share a table. Rounding down to 4 bits costs about 0.06 bits a cell.
    bits = 6 if len(sizes) <= 4 else 4
    return [_rounded_down(min(width, WIDEST), bits) for width in paced(widths)]


def _rounded_down(value: mpq, bits: int) -> mpq:
    unit = power_of_two(ceil_log2(value) - bits)
    return value // unit * unit


def _slack(matrix: Array, sizes: list[mpq]) -> mpq | None:
    """For a square L and fine cells: a small s such that each L[i, i]·h[i] may be 1 - s.

    The errors of the earlier cells then do not count at all. L·ẑ is not near L·z for the z drawn,
    but it is near another normal vector. To see that, begin with the true X = L·z, and find cells
    from it that have the law of those drawn.

    Let v bound the rows' sums of |L^-1|: over a box in X of half-side 1, each z moves by at most v
    from its value at the centre. Write Z for FARTHEST + 1, d for the size, and n = 4 d Z v^2.

    1. Suppose that the cells so far say just that the earlier X's lie in such a box, with centre C.
       Let T be z[i] as it would be worked out from X[i] if the earlier X's were C.
    2. T is a standard normal plus an independent shift of at most v. Over the box, the log density
       is within d v Z of that at the centre. So the shift's mean is under 2.5 d Z v^2.
    3. By Taylor's formula, the CDF of T is that of a standard normal at a point within
       2.5 d Z v^2 + Z v^2 < n of T. Call that point N, and take its cell.
    4. N is a standard normal whatever the earlier cells were, so the cells have the right law.
    5. N rises with X[i], so the cell confines X[i] to a range. Its half-side is at most
       L[i, i]·(h[i] + n), and T at its centre is within n of ẑ[i]. That extends the box.

    So C is L times a vector within n of ẑ, and X[i] is within L[i, i]·h[i] + 2 n·sum(|L[i]|) of the
    variate. The second term is the slack.
    """
    size = len(matrix)
    inverse = np.identity(size)
    with np.errstate(all="ignore"):
        for row in range(size):
            checkpoint()
            inverse[row] /= matrix[row, row]
            inverse[row + 1 :, : row + 1] -= matrix[row + 1 :, row, None] * inverse[row, : row + 1]
        sums, norm = abs(inverse).sum(axis=1), abs(matrix).sum(axis=1).max()
        # Substitution is exact for a matrix within size·2^-52 of this one, entry by entry. If that
        # times the condition number is under 2^-8, the true sums are under 1.01 times these.
        if not size * 2.0**-52 * norm * sums.max() < 2.0**-8:
            return None
    spread = mpq(101, 100) * max(mpq(total) / own for total, own in zip(sums, sizes, strict=True))
    slack: mpq = 8 * size * (FARTHEST + 1) * spread**2 * mpq(norm) * max(sizes)
    return slack if slack < mpq(1, 2) else None  # then d v Z < 1/16, as step 2 needs


class Linear(Vectors):
    """Its variates are the vectors of cells, and `plus` gives their products.

    Coordinate i is 2^exponents[i] times row i of a matrix of integers, times the cells.
    """

    def __init__(self, cells: Cells, setup: Setup) -> None:
        columns, widths = defaultdict(list), cells.widths
        for column, width in enumerate(widths):
            columns[width].append(column)
        # A table of cells, the columns that it serves, and the farthest cell.
        self._sources = sources = [
            (_table(width, setup.slabs * len(own) // len(widths), setup), own, FARTHEST // width)
            for width, own in columns.items()
        ]
        self._is_short = all(limit < 2**62 for *_, limit in sources)

        # Each row is rounded to a unit so small that all the cells together miss 2^-12 of its eps.
        fine = max((int(width.denominator).bit_length() for width in widths), default=0)
        multiples = np.array([int(width * (1 << fine)) for width in widths], object)
        spare = sum(limit * len(own) for _, own, limit in sources).bit_length() + 13
        self._matrix = matrix = np.array(cells.factor.rows, object)
        self._exponents = exponents = list[int]()
        for row, accuracy in zip(paced(matrix), cells.accuracies, strict=True):
            shift = max(accuracy.bit_length() - spare + fine, 0)
            row[:] = (row * multiples) >> shift
            exponents.append(cells.factor.exponent + shift - fine if accuracy else 0)

        longest = max(int(abs(row).max(initial=0)).bit_length() for row in paced(matrix))
        # A sum of products of two limbs then fits a double, so its order makes no difference.
        self._limb_bits = (53 - (MOST_LIMBS * matrix.shape[1]).bit_length()) // 2
        is_ordinary = self._is_short and max(map(abs, exponents)) < MOST_BITS
        suits_doubles = is_ordinary and longest <= MOST_LIMBS * self._limb_bits
        self._limbs = list(self._split(matrix.T)) if suits_doubles else []
        nbytes = 4096 + matrix.size * (40 + longest // 7 + 8 * len(self._limbs))
        super().__init__(self._cells, nbytes + sum(source[0].nbytes for source in sources))

    def _split(self, integers: Array) -> Iterator[Array]:
        """Doubles that hold the integers' digits with their signs, the lowest first."""
        signs, sizes = np.where(integers < 0, -1.0, 1.0), np.absolute(integers)
        while sizes.any():
            checkpoint()
            yield (sizes & ((1 << self._limb_bits) - 1)).astype(float) * signs
            sizes = sizes >> self._limb_bits

    def _cells(self, pool: Pool, count: int) -> Array:
        cells = np.empty((count, self._matrix.shape[1]), np.int64 if self._is_short else object)
        for sampler, columns, limit in self._sources:
            checkpoint()
            drawn = sampler.many(pool, count * len(columns))
            if max(-int(drawn.min(initial=0)), int(drawn.max(initial=0))) > limit:
                raise stuck_source()
            cells[:, columns] = drawn.reshape(count, len(columns))
        return cells

    def plus(self, offsets: list[mpq], exact: bool, pool: Pool, count: int) -> Array:
        """Fractions, or doubles within one ulp and 2^-100 of the largest term of their sum."""
        cells = self._cells(pool, count)
        out = np.empty((count, len(offsets)), object if exact else float)
        if self._limbs and not exact and max(map(abs, offsets)) < 2**MOST_BITS:
            halves = np.array([(float(x), float(x - mpq(float(x)))) for x in offsets]).T
            for block in blocks(count, BLOCK // len(offsets) + 1):
                out[block] = self._by_doubles(cells[block], *halves)
            return out
        for axis, (offset, row) in enumerate(zip(offsets, self._matrix, strict=True)):
            unit = power_of_two(self._exponents[axis])
            for block in blocks(count, BLOCK // (len(row) + 64) + 1):
                out[block, axis] = numbers(cells[block].astype(object) @ row * unit + offset, exact)
        return out

    def _by_doubles(self, cells: Array, head: Array, rest: Array) -> Array:
        """Each term is exact. Knuth's sum gives each addition's error, so 100 bits are kept."""
        sums: dict[int, Array] = {}
        for i, digits in enumerate(self._split(cells)):
            for j, limb in enumerate(self._limbs):
                sums[i + j] = digits @ limb + sums[i + j] if i + j in sums else digits @ limb
        for place, product in sums.items():
            term = product * np.ldexp(2.0 ** (place * self._limb_bits), self._exponents)
            total = head + term
            taken = total - head
            head, rest = total, rest + ((head - (total - taken)) + (term - taken))
        return head + rest
