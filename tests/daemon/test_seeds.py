"""A seed's bytes are stored data, so what is pinned here never changes."""

import copy
import hashlib
import multiprocessing
import operator
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import fetchbit
from fetchbit import InvalidRequest, SourceUnavailable
from fetchbitd import Local
from support.daemons import Daemon

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def defined(text, blocks=1):
    numbers = (bytes(7) + bytes([number]) for number in range(blocks))
    return b"".join(hashlib.shake_256(text.encode() + b"\0" + n).digest(65536) for n in numbers)


def test_the_bytes_never_change():
    assert Local(seed="fetchbit").bytes(8).hex() == "b19971b4563d6b2c"
    assert Local("seed:Zoë, it's 12, say").bytes(7 << 16) == defined("Zoë, it's 12, say", 7)


@pytest.mark.parametrize("seed", [42, np.int8(42), -1, 0, 2**200, "a,fallback=true", " ."])
def test_a_seed_is_its_text(seed):
    rng, same = Local(seed=seed), Local(defined(str(seed)))
    assert rng.normal(size=3).tolist() == same.normal(size=3).tolist()
    assert "pseudo-random" in rng.status()["sources"][0]["reason"]


@pytest.mark.parametrize("seed", ["", True, 1.5, b"a", [1], np.arange(2), "a\0", "\udc80"])
def test_other_seeds_are_refused(seed):
    with pytest.raises(InvalidRequest, match="seed"):
        Local(seed=seed)


@pytest.mark.parametrize(
    ("source", "seed", "message"),
    [
        (["urandom", "seed:a,fallback=true"], None, "no fallback"),
        (["seed:a", "seed:a"], None, "the same source"),
        ("seed", None, "needs a target"),
        (b"bytes", 1, "either seed or source"),
    ],
)
def test_a_seed_never_stands_in_or_repeats(source, seed, message):
    with pytest.raises(InvalidRequest, match=message):
        Local(source, seed=seed)


def test_children_are_counted_over_all_calls_and_copies():
    rng = Local("seed:7")
    children = rng.spawn(2) + fetchbit.Generator(rng).spawn(1)
    assert children[1].spawn(1)[0].bytes(9) == defined("7/1/0")[:9]
    assert pickle.loads(pickle.dumps(children[1])).spawn(1)[0].bytes(9) == defined("7/1/1")[:9]
    assert [child.bytes(9) for child in children] == [defined(f"7/{j}")[:9] for j in range(3)]
    assert rng.bytes(9) == defined("7")[:9]


def test_a_parent_or_a_used_child_is_not_copied():
    (child,) = (parent := Local(seed=7)).spawn(1)
    child.random()
    for rng in parent, child:
        with pytest.raises(TypeError, match="unused child from spawn"):
            copy.deepcopy(rng)


def test_a_fork_has_only_the_unused_children():
    used, unused = Local(seed=7).spawn(2)
    used.random()

    def check():
        assert unused.bytes(9) == defined("7/1")[:9]
        with pytest.raises(SourceUnavailable, match="spawn"):
            used.random()

    (process := multiprocessing.get_context("fork").Process(target=check)).start()
    process.join()
    assert process.exitcode == 0


def test_children_repeat_in_a_process_pool_and_on_dask(tmp_path):
    import distributed

    nine, expected = operator.methodcaller("bytes", 9), [defined(f"7/{j}")[:9] for j in range(4)]
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        assert list(pool.map(nine, Local(seed=7).spawn(4))) == expected
    options = {"dashboard_address": "127.0.0.1:0", "host": "127.0.0.1", "local_directory": tmp_path}
    with distributed.Client(n_workers=1, **options) as dask:
        assert dask.gather(dask.map(nine, Local(seed=7).spawn(4))) == expected


def test_a_daemon_warns_and_its_bytes_count_as_stored():
    with Daemon("--source", "seed:7") as daemon, daemon.client() as rng:
        assert "a restart serves the same bits again" in daemon.log
        reply = rng._ask({"op": "fetch", "length": 9})
        assert reply == {"data": defined("7")[:9], "origins": ["stored"]}
