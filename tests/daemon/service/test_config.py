"""The configuration file, its reloading, and the limits that it sets."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from fetchbit import InvalidRequest
from fetchbitd.service.config import Config, ConfigError, load
from support.daemons import Daemon, Raw, run

SAMPLE = Path(__file__).parents[3] / "systemd/fetchbit.toml"


def loaded(folder, text, encoding="utf-8", **flags):
    (folder / "f.toml").write_bytes(text.encode(encoding))
    return load(folder / "f.toml", **flags)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("listen = ", "line 1|end of document"),
        ("lisen = 'x'", "lisen: unknown key; did you mean listen"),
        ("[[sources]]\nkind = 'urandom'", "sources: unknown key; did you mean source"),
        ("[source]\nkind = 'urandom'", r"source: write each as a \[\[source\]\]"),
        ("[[source]]\nkind = 'urandom'\n[[source]]\nkind = 'file'", "number 2: .* needs a target"),
        ("[[source]]\nkind = 'urandom'\nlisten = 'x'", "number 1: .* unknown key 'listen'"),
        ("listen = [5]", "listen: must be a string"),
        ("listen = 'udp://x:1'", "listen: endpoint"),
        ("socket_mode = 660", "socket_mode: must be a string of octal"),
        ("socket_group = 'no such group'", "socket_group: there is no group"),
        ("metrics = '9464'", "metrics: must be HOST:PORT"),
        ("log_level = ['x']", "log_level: must be one of"),
        ("key = 'missing'", "key: cannot read"),
        ("allow = 'f.toml'", "allow: .* holds no public key"),
        ("allow = []", "need the daemon's own key"),
        ("limits = 3", "limits: must be"),
        ("limits.weight = 3", "limits.weight: unknown key; did you mean weights"),
        ("limits.weights = true", "limits.weights: must be a whole number"),
        ("limits.weights = 1.5", "limits.weights: must be a whole number"),
        ("limits.setup_seconds = nan", "limits.setup_seconds: must be a number"),
        ("limits.request_bytes = '1 GiB'", "limits.request_bytes: .* to 134,217,728"),
        ("limits.cache_bytes = '1 parsec'", "limits.cache_bytes: .* such as"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
)
def test_errors_name_the_file_and_the_key(folder, text, words):
    with pytest.raises(ConfigError, match=f"f.toml: .*({words})"):
        loaded(folder, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_windows(folder, encoding):
    config = loaded(folder, "# réglages\r\n[limits]\r\nweights = 1e6\r\n", encoding)
    assert config.engine.weights == 10**6


def test_flags_replace_the_files_settings(folder):
    text = "listen = 'ipc:///a'\nlog_level = 'error'\n[[source]]\nkind = 'urandom'"
    config = loaded(folder, text, sources=("file:/x",), listen=(), log_level=None)
    assert [*map(str, config.sources + config.listen)] == ["file:/x", "ipc:///a"]
    assert config.log_level == "error"


def test_the_sample_shows_every_limit_with_its_default(folder):
    limits = re.sub("(?m)^# ", "", SAMPLE.read_text().partition("[limits]")[2])
    config = loaded(folder, "[limits]" + limits)
    assert dataclasses.replace(config.limits, user_bits_per_second=None) == Config().limits
    assert config.engine == Config().engine
    for field in dataclasses.fields(config.engine) + dataclasses.fields(config.limits):
        assert f"{field.name} = " in limits
    assert run(folder, "--config", SAMPLE, "--dry-run").returncode == 0


def test_a_missing_file_stops_the_start(folder):
    ended = run(folder, "--config", "nowhere.toml")
    assert ended.returncode == 2
    assert ended.stderr == "Error: cannot read nowhere.toml: No such file or directory\n"


def test_reloading(folder):
    (folder / "bits").write_bytes(b"replayed")
    replay = f"[[source]]\nkind = 'replay'\ntarget = '{folder}/bits'\n"
    with Daemon(config="") as daemon, daemon.client() as rng:
        assert daemon.reload(f"listen = '{folder}/other'\nlimits.weights = 5\n{replay}")
        assert "listen takes effect only at a restart" in daemon.log
        assert rng.bytes(4) == b"repl"
        assert not daemon.reload(f"limits.weights = -1\n{replay}")
        assert "fetchbit.toml: limits.weights: must be" in daemon.log
        assert not daemon.reload("")  # cut short by an editor, say: that is no wish for urandom
        assert rng.status()["limits"]["weights"] == 5
        assert rng.bytes(4) == b"ayed"


def test_input_past_each_limit_is_refused_under_a_memory_cap():
    limits = "[limits]\nrequest_bytes = '8 MiB'\nweights = 500_000\nsetup_seconds = 0.2"
    capped = ["sh", "-c", 'ulimit -d 600000; exec "$@"', "sh"]
    one_thread = {"OPENBLAS_NUM_THREADS": 1}  # each would reserve memory of its own
    with Daemon(config=limits, wrapper=capped, env=one_thread) as daemon, daemon.client() as rng:
        for limit, weights in [
            ("request_bytes", np.ones(2_000_000)),
            ("request_bytes", np.ones(17_000_000)),
            ("weights", np.ones(500_001)),
            ("weights", ["1"] * 800_000),
            ("setup_seconds", [f"exp(1/{k})" for k in range(1, 50_000)]),
        ]:
            with pytest.raises(InvalidRequest, match=rf"\({limit}\)"):
                rng.choice(len(weights), p=weights)
        with Raw(daemon.endpoint) as raw:  # the Python client would ask for it in parts
            raw.draw("permutation", x=10**9)
            assert "(reply_bytes)" in raw.receive()["error"]["message"]
        assert rng.integers(1, 7) in range(1, 7)
