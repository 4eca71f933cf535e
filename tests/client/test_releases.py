"""Earlier releases, from the repository's history: at the other end of the wire, and in pickles."""

import asyncio
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fetchbit
from fetchbit import InvalidRequest, SourceUnavailable
from fetchbit.samplers import calls
from fetchbitd import Local
from support.daemons import Daemon, Raw, isolated_environment

FIRST, SECOND = "260caf6", "c2e4acf"  # releases 0.1 and 0.2
PACKAGES = ("client", "daemon", "drivers")

OLD_PROGRAM = """
import sys, numpy as np, fetchbit
rng = fetchbit.Client(sys.argv[1])
assert not hasattr(rng, "dirichlet"), "this is not the old client"
assert rng.integers(np.arange(100), np.arange(100) + 1).tolist() == list(range(100))
assert rng.multinomial([1, 2], np.eye(2)).tolist() == [[1, 0], [0, 2]]
assert (rng.multinomial(3, np.eye(70)) == 3 * np.eye(70)).all()
assert rng.bernoulli([0, "1", 1.0]).tolist() == [0, 1, 1]
assert abs(rng.normal([0, 1e6], 1e-3) - [0, 1e6]).max() < 1
assert rng.poisson([]).shape == (0,)
assert sorted(rng.permutation(5)) == [0, 1, 2, 3, 4]
try:
    rng.poisson([1, -1])
except fetchbit.InvalidRequest as error:
    print(error)
"""


PICKLING_PROGRAM = """
import pickle, sys, numpy as np, fetchbit, fetchbitd, fetchbit.files  # which only 0.2 has
rng = fetchbit.Client(sys.argv[1], timeout=30, wait=True)
kept = {name: getattr(fetchbit, name) for name in fetchbit.__all__}
for source in rng, fetchbitd.Local(), fetchbitd.Local(f"daemon:{sys.argv[1]}"):
    kept.setdefault("draws", []).extend([
        (source, "random"),
        (source.stream("random"), "__next__"),
        (fetchbit.Random(source), "random"),
        (fetchbit.Generator(source, precision=53), "random"),
        (fetchbit.RandomState(source), "random"),
        (np.random.Generator(fetchbit.BitGenerator(source)), "random"),
    ])
kept["later"], kept["errors"] = fetchbit.AsyncClient(sys.argv[1]), []
for call in "integers(0)", "uniform(0, 1e999)", "integers(6, size='x')", "permutation([1], 2)":
    try:
        eval(f"rng.{call}")
    except fetchbit.InvalidRequest as error:
        kept["errors"].append((error, str(error)))
pickle.dump(kept, sys.stdout.buffer)
"""


def unpacked(release, folder):
    """The PYTHONPATH that runs it."""
    root = Path(__file__).parents[2]
    try:
        archive = subprocess.check_output(["git", "-C", root, "archive", release, *PACKAGES])
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this copy has no git history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return ":".join(str(folder / package) for package in PACKAGES)


@pytest.fixture(scope="module")
def old_path(tmp_path_factory):
    return unpacked(FIRST, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def old_daemon(old_path):
    with Daemon(env={"PYTHONPATH": old_path}) as daemon:
        with Raw(daemon.endpoint) as raw:
            assert "fetch" not in raw.ask(op="none")["error"]["message"]  # so it is the old one
        yield daemon


def test_an_old_client_draws_from_this_daemon(old_path, endpoint, tmp_path):
    environment = isolated_environment(tmp_path, PYTHONPATH=old_path)
    command = [sys.executable, "-c", OLD_PROGRAM, endpoint]
    assert "lam" in subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)


def test_this_client_draws_from_an_old_daemon(old_daemon):
    with old_daemon.client() as rng:
        assert rng.integers(np.arange(9), np.arange(9) + 1).tolist() == list(range(9))
        assert rng.multinomial([1, 2], np.eye(2)).tolist() == [[1, 0], [0, 2]]
        assert rng.normal(within=([0, 5], [1, 6])).astype(int).tolist() == [0, 5]
        assert rng.multinomial([], [0.5, 0.5]).shape == (0, 2)
        assert rng.random(3, np.float32).dtype == np.float32
        assert rng.standard_exponential() > 0
        with pytest.raises(InvalidRequest, match="lam"):
            rng.poisson([1, -1])
        with pytest.raises(InvalidRequest, match="dirichlet"):
            rng.dirichlet([1, 1])


def test_more_rows_than_an_old_daemon_takes_at_once(old_daemon):
    low = np.arange(2**18 + 1) % 3
    with old_daemon.client() as rng:
        assert (rng.integers(low, low + 1) == low).all()


def test_a_call_in_parts_on_a_daemon_that_cannot_check(old_daemon, monkeypatch):
    monkeypatch.setattr(calls, "_COLUMN_STEP", 8)
    monkeypatch.setattr(calls, "_OBJECT_STEP", 8)
    with old_daemon.client() as rng:
        assert (rng.multinomial(2, np.eye(4)) == 2 * np.eye(4)).all()


@pytest.mark.parametrize("wait", [False, True])
def test_an_old_daemon_cannot_promise_hardware(old_daemon, wait):
    relay = Local(f"daemon:{old_daemon.endpoint}", hardware=True)
    for rng in (old_daemon.client(hardware=True, wait=wait), relay):
        with rng, pytest.raises(SourceUnavailable, match="too old to promise hardware"):
            rng.integers(1, 7)


def test_the_pickles_and_names_of_the_second_release_load(endpoint, tmp_path):
    environment = isolated_environment(tmp_path, PYTHONPATH=unpacked(SECOND, tmp_path))
    command = [sys.executable, "-c", PICKLING_PROGRAM, endpoint]
    kept = pickle.loads(subprocess.check_output(command, env=environment, cwd=tmp_path))
    draws, later, errors = map(kept.pop, ("draws", "later", "errors"))
    assert len({getattr(holder, method)() for holder, method in draws}) == len(draws) == 18
    assert asyncio.run(later.integers(7, 8)) == 7
    assert [str(error) == text for error, text in errors] == [True] * 4
    assert kept == {name: getattr(fetchbit, name) for name in kept}
    for holder, _ in draws[::6]:
        holder.close()
