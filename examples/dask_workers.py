"""Estimates pi on a local Dask cluster whose workers share one daemon's bits.

Start `fetchbitd` first, and `pip install distributed`. On a cluster of several hosts, give each
a relay, or name the daemon: Local("daemon:tcp://HOST:PORT,key=FILE,server_key=FILE").
"""

import argparse
import sys

import distributed

from fetchbit import FetchbitError
from fetchbitd import Local

TASKS = 8


def count_hits(rng: Local, points: int) -> int:
    """Runs in a worker. Its copy of `rng` starts empty, and fetches bytes of its own."""
    x, y = rng.uniform(size=(2, points), eps=2**-20)
    return int((x * x + y * y < 1).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    each = max(1, parser.parse_args().points // TASKS)
    with Local("daemon") as rng:
        rng.bytes(1)  # with no daemon, fail before the cluster starts
        with distributed.Client(n_workers=2, dashboard_address="127.0.0.1:0") as dask:
            # Without pure=False, Dask would take equal calls for one, and reuse its result.
            tasks = [dask.submit(count_hits, rng, each, pure=False) for _ in range(TASKS)]
            hits = sum(dask.gather(tasks))
        print(f"pi is about {4 * hits / (TASKS * each):.4f}")
        print(f"The bits came {rng.status()['sources'][0]['reason']}")


if __name__ == "__main__":
    try:
        main()
    except FetchbitError as error:
        sys.exit(f"dask_workers: {error}")
