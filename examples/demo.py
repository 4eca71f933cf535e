"""Starts a daemon on `os.urandom`, draws through the client, and shows what the variates cost."""

import subprocess
import sys
import tempfile
from pathlib import Path

import fetchbit

# What to call it, the law, its parameters, and how many to draw.
DRAWS = [
    ("a die", "integers", {"low": 1, "high": 7}, 100_000),
    ("a 1-in-1,000 coin", "bernoulli", {"p": "1/1000"}, 1_000_000),
    ("weights 1..100", "choice", {"a": 100, "p": range(1, 101)}, 100_000),
    ("a 52-card shuffle", "permutation", {"x": 52}, 1_000),
    ("Poisson, mean 10", "poisson", {"lam": 10}, 100_000),
    ("normal, within 2^-20", "normal", {"eps": "2^-20"}, 100_000),
]


def show_costs(rng: fetchbit.Client) -> None:
    print(f"Ten dice: {rng.integers(1, 7, 10)}    (kernel: {rng.status()['kernel']})\n")
    print(f"{'':22}{'draws':>10}{'bits each':>12}{'entropy':>12}")
    for name, law, params, count in DRAWS:
        before = rng.status()["bits_used"]
        rng.draw(law, count, **params)
        spent = (rng.status()["bits_used"] - before) / count
        print(f"{name:22}{count:10,}{spent:12.4f}{rng.cost(law, **params)['lower_bound']:12.4f}")
    print("\nThe entropy is the least that any sampler can spend on average. One run falls a")
    print("little to either side of it, since rare outcomes cost more than common ones.")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        endpoint = f"ipc://{folder}/socket"
        program = Path(sys.executable).with_name("fetchbitd")
        flags = ["--source", "urandom", "--listen", endpoint, "--log-level", "warning"]
        daemon = subprocess.Popen([program, *flags])
        try:
            with fetchbit.Client(endpoint, timeout=30) as rng:
                show_costs(rng)
        except fetchbit.FetchbitError as error:
            sys.exit(f"demo: {error}")
        finally:
            daemon.terminate()
            daemon.wait()


if __name__ == "__main__":
    main()
