"""The chart of bits a variate against the lower bound."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

STYLES = {
    "fetchbit": {"marker": "o", "color": "#0b6e4f", "s": 90},
    "fldr": {"marker": "D", "color": "#e69f00", "s": 40},
    "SystemRandom": {"marker": "^", "color": "#0072b2", "s": 55},
    "NumPy": {"marker": "s", "color": "#d55e00", "s": 50},
    "SciPy urn": {"marker": "+", "color": "black", "s": 110},
}


def save_chart(path: Path, bounds: dict[str, float], bits: dict[str, dict[str, float]]) -> None:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.axvline(1, color="gray", linewidth=1, zorder=0)
    for library, style in STYLES.items():
        points = [
            (bits[work][library] / bound, row)
            for row, (work, bound) in enumerate(bounds.items())
            if library in bits[work]
        ]
        axes.scatter(*zip(*points, strict=True), label=library, **style)
    axes.set_xscale("log")
    ticks = [1, 2, 5, 10, 20, 50]
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(range(len(bounds)), [f"{work}: {b:.2f} bits" for work, b in bounds.items()])
    axes.invert_yaxis()
    axes.set_xlabel("Bits spent a variate, as a multiple of the lower bound")
    axes.grid(color="#e8e8e8")
    axes.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=len(STYLES), frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "fetchbit"}):
        figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)
