"""A histogram for the terminal."""

import math
from bisect import bisect_left
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import Any

from rich.bar import Bar
from rich.console import Console
from rich.table import Table
from rich.text import Text

_ROWS = 22  # fits a terminal of 24 lines
# One value in this many at each end may fall outside the bins, or a tail would fill them.
_TAIL = 200


def plot(values: list[Any]) -> None:
    if not values:
        return
    bins = histogram(values)
    console = Console(highlight=False)
    table = Table.grid(padding=(0, 1), expand=True)
    table.add_column(justify="right", no_wrap=True, max_width=console.width // 2)
    table.add_column(justify="right", no_wrap=True)
    table.add_column(ratio=1)
    most = max(count for _, count in bins)
    plain = console.options.ascii_only
    for name, count in bins:
        bar = "#" * (console.width // 3 * count // most) if plain else Bar(most, 0, count)
        table.add_row(Text(name), f"{count:,}", bar)
    with console.capture() as drawn:
        console.print(table)
    print("\n".join(line.rstrip() for line in drawn.get().splitlines()))


def histogram(values: list[Any]) -> list[tuple[str, int]]:
    """Each row's name and count. The bounds are exact, since a variate may overflow a float."""
    if isinstance(values[0], str):
        return sorted(Counter(values).items())
    values = sorted(values)
    is_whole = isinstance(values[0], int)
    low, high = Fraction(values[0]), Fraction(values[-1])
    if low == high:
        return [(str(values[0]), len(values))]
    cut = len(values) // _TAIL
    inner = Fraction(values[cut]), Fraction(values[-1 - cut])
    if inner[0] < inner[1] and not (is_whole and high - low < _ROWS):
        low, high = inner
    # The step is the first of 1, 2, 5, 10, 20 and so on, at any scale, that reaches `least`.
    least = max((high - low) / (_ROWS - 1), Fraction(is_whole))
    scale = Fraction(10) ** math.floor(math.log10(least.numerator) - math.log10(least.denominator))
    step = next(scale * factor for factor in (1, 2, 5, 10, 20) if scale * factor >= least)
    edges = [step * i for i in range(math.floor(low / step), math.floor(high / step) + 2)]
    places = [bisect_left(values, edge) for edge in edges]
    decimals = [(Decimal(edge.numerator) / edge.denominator).normalize() for edge in edges]
    names = [format(edge, "f" if abs(edge.adjusted()) < 7 else "g") for edge in decimals]
    rows = [(f"< {names[0]}", places[0])] if places[0] else []
    for i in range(len(edges) - 1):
        name = names[i] if is_whole and step == 1 else f"[{names[i]}, {names[i + 1]})"
        rows.append((name, places[i + 1] - places[i]))
    if places[-1] < len(values):
        rows.append((f">= {names[-1]}", len(values) - places[-1]))
    return rows
