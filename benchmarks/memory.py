"""The daemon's memory when idle, and under the worst requests that a small computer's limits admit.

Run `python benchmarks/memory.py [PART]...`, with parts from: idle, small. It takes a few minutes,
and exits with 1 if a target is missed.
"""

import time
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from figures import Daemon, Figure, board, run_parts

from fetchbit import InvalidRequest
from fetchbit_drivers.reservoir import REFILL_LEVEL
from fetchbitd import limits

SMALL = Path(__file__).parents[1] / "systemd/fetchbit-small.toml"
LIMITS = limits.checked(tomllib.loads(SMALL.read_text())["limits"], limits.RANGES)
HALF_THE_COMPUTER = 256  # MB
AT_ONCE = 4  # clients

ITEMS, REPLY = LIMITS["weights"], LIMITS["reply_bytes"] // 8
FLOATS = np.random.default_rng(0).random(ITEMS)
SIDE = int(ITEMS**0.5)


def choice(weights: Any, **options: Any) -> dict[str, Any]:
    return {"law": "choice", "params": {"a": ITEMS, "p": weights, **options}, "size": ITEMS}


# Whole requests, which the Python client would have split.
WORST: dict[str, dict[str, Any]] = {
    "bytes": {"law": "bytes", "params": {"length": 8 * REPLY}},
    "dice": {"law": "integers", "params": {"low": 0, "high": 6}, "size": REPLY},
    "normals": {"law": "normal", "size": REPLY},
    "gammas, with the largest table": {
        "law": "gamma", "params": {"shape": 2.5}, "size": REPLY, "total": 10**12
    },
    "exact normals": {"law": "normal", "params": {"exact": True}, "size": REPLY // 64},
    "a permutation": {"law": "permutation", "params": {"x": REPLY}},
    "weights": choice(FLOATS) | {"size": REPLY},
    "weights far apart": choice(1e-300**FLOATS),
    "weights as text": choice([f"1/{k + 1}" for k in range(ITEMS)]),
    "weights, without replacement": choice(FLOATS, replace=False),
    "logits": {"law": "categorical", "params": {"logits": FLOATS}, "size": 1000},
    "a mean for each count": {"law": "poisson", "each": {"lam": 1000 * FLOATS}, "size": ITEMS},
    "a shape for each gamma": {"law": "gamma", "each": {"shape": 1 + FLOATS}, "size": ITEMS},
    "a covariance": {
        "law": "multivariate_normal", "params": {"mean": np.zeros(SIDE), "cov": np.eye(SIDE) + 0.1}
    },
    "a vector of counts": {"law": "multinomial", "params": {"n": 10**6, "pvals": [2**-16] * 2**16}},
    "a formula's table": {
        "law": "pmf", "params": {"expr": "2+sin(k)", "low": 1, "high": ITEMS // 4}, "size": ITEMS
    },
}  # fmt: skip


def idle() -> Iterator[Figure]:
    with board(10**8) as (spec, _):
        for what, flags in (
            ("on urandom", []),
            ("on a board, with metrics", ["--source", spec, "--metrics", "127.0.0.1:0"]),
        ):
            with Daemon(*flags) as daemon, daemon.client() as rng:
                rng.integers(1, 7)
                while rng.status()["stock_bytes"] < REFILL_LEVEL:
                    time.sleep(0.1)
                time.sleep(1)
                yield Figure(f"Idle daemon {what}", daemon.memory("VmRSS") / 1e6, "MB", below=70)


def ask(daemon: Daemon, request: dict[str, Any]) -> str:
    """A refusal at a limit may have taken memory too, so it counts, and is named."""
    with daemon.client(timeout=600) as rng:
        try:
            rng._ask({"op": "draw", **request})
        except InvalidRequest as error:
            if not (passed := [name for name in limits.RANGES if f"({name})" in str(error)]):
                raise
            return f" (refused by {passed[0]})"
    return ""


def small() -> Iterator[Figure]:
    def peak(what: str) -> Figure:
        return Figure(
            f"Peak for {what}", daemon.memory("VmHWM") / 1e6, "MB", below=HALF_THE_COMPUTER
        )

    peaks = {}
    for name, request in WORST.items():
        with Daemon("--source=urandom", config=SMALL.read_text()) as daemon:
            peaks[name] = peak(name + ask(daemon, request))
        yield peaks[name]
    worst = max(peaks, key=lambda name: peaks[name].value)
    with Daemon("--source=urandom", config=SMALL.read_text()) as daemon:
        with ThreadPoolExecutor(AT_ONCE) as threads:
            list(threads.map(lambda _: ask(daemon, WORST[worst]), range(AT_ONCE)))
        yield peak(f"{worst}, from {AT_ONCE} clients at once")


if __name__ == "__main__":
    raise SystemExit(run_parts(idle, small))
