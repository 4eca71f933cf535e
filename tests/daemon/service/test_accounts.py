"""Each user's totals, who may see them, and quotas by name."""

import os
import pwd
import time

import pytest
from click.testing import CliRunner

from fetchbitd.cli import main
from fetchbitd.service.config import Config, ConfigError, load
from fetchbitd.service.router import Peer
from fetchbitd.service.shares import MOST_NAMED, OTHERS, Accounts
from support import commands
from support.daemons import Daemon, FedDaemon, Raw, run, scrape
from support.sources import until

ME = pwd.getpwuid(os.geteuid()).pw_name
STRANGERS = [Peer(f"uid {2_000_000 + number}", 1) for number in range(MOST_NAMED + 50)]


def quota(whose, rate):
    return f"[[quota]]\n{whose}\nbits_per_second = {rate}\n"


def test_a_key_sees_its_own_account_and_its_quota_reloads(folder):
    (folder / "clients").mkdir()
    for name in ("daemon", "clients/ann", "clients/bo"):
        CliRunner().invoke(main, ["keygen", str(folder / name)])
    config = f"key = '{folder}/daemon.key_secret'\nallow = ['{folder}/clients']\n"
    config += "[[source]]\nkind = 'urandom'\n"
    flags = ["--listen=tcp://127.0.0.1:0", f"--listen={folder}/s", "--metrics=127.0.0.1:0"]

    def client(name):
        own = folder / f"clients/{name}.key_secret"
        return daemon.client(key=own, server_key=folder / "daemon.key")

    with Daemon(*flags, config=config) as daemon, client("ann") as ann, client("bo") as bo:
        ann.bytes(1000)
        bo.integers(0, 256, 50)
        assert list(ann.status()["users"]) == ["key ann"]
        assert bo.status()["users"]["key bo"]["variates"] == 50
        assert scrape(daemon)["fetchbit_user_bits_total", "key ann"] == 8000
        table = commands.run(f"--connect {folder}/s status --users").decode().splitlines()
        assert [line.split()[:3] for line in table[1::2]] == [
            ["key", "ann", "8,000"],
            [ME, "0", "0"],
        ]

        assert daemon.reload(config + quota("key = 'clients/ann.key'", 8000))
        began = time.monotonic()
        ann.bytes(1200)  # a second's burst, and a fifth of a second more
        assert time.monotonic() - began >= 0.199
        bo.bytes(1 << 20)
        assert ann.status()["users"]["key ann"]["bits_per_second"] == 8000
        assert bo.status()["users"]["key bo"]["quota_wait_seconds"] == 0

        (folder / "clients/ann.key").unlink()  # its quota must not keep it in force
        assert daemon.reload()
        assert "the quota of key ann has no effect" in daemon.log


def test_a_wait_is_counted_while_it_lasts_and_by_its_cause():
    with FedDaemon(config=quota(f"user = '{ME}'", 8)) as daemon, Raw(daemon.endpoint) as raw:
        raw.draw("bytes", length=10_000)
        until(lambda: raw.status()["users"][ME]["source_wait_seconds"] > 0.05)
        assert raw.status()["users"][ME]["quota_wait_seconds"] == 0
        daemon.feed(bytes(20_000))
        until(lambda: raw.status()["users"][ME]["quota_wait_seconds"] > 0.05)
        assert daemon.reload(quota(f"user = {os.geteuid()}", "inf"))
        assert "result" in raw.receive()
        assert raw.status()["users"][ME]["bits"] == 80_000


def test_labels_are_bounded_and_no_bit_leaves_the_totals():
    last = STRANGERS[-1]
    accounts = Accounts(Config(quotas={last.user: 100.0}))
    for peer in STRANGERS:
        accounts.of(peer).spend(1)
    for present in ([STRANGERS[-2].user], [], []):
        accounts.forget_others(present, time.monotonic() + 60)
        report = accounts.report()
        assert len(report) == MOST_NAMED + 2
        assert (report[last.user]["bits"], report[OTHERS]["bits"]) == (8, 8 * 49)
    assert accounts.report(Peer("uid 0", 1)) == report
    for peer in (STRANGERS[0], STRANGERS[-2], Peer("loopback", 1)):
        assert list(accounts.report(peer)) == [peer.user]


def test_a_quota_of_ones_own_replaces_the_common_one(folder):
    (folder / "f").write_text(quota("user = 'root'", "inf") + "[limits]\nuser_bits_per_second = 80")
    accounts = Accounts(load(folder / "f"))
    assert accounts.of(Peer("uid 0", 1)).allowance(1000) == 1000
    assert accounts.of(STRANGERS[0]).allowance(1000) == 10


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[quota]\nuser = 'a'", "write each as"),
        ("quota = [1]", "needs bits_per_second"),
        ("[[quota]]\nuser = 'a'", "needs bits_per_second"),
        (quota("user = 'a'\nkey = 'b'", 8), "nothing else"),
        (quota("user = true", 8), "user or key"),
        (quota("user = 'a'", 0), "number 1: bits_per_second: must be a number from 8"),
        (quota("user = 'a'", "nan"), "must be a number"),
        (quota("user = 5", 8) + quota("user = '5'", 9), "the same user"),
    ],
)
def test_a_bad_quota_is_refused(folder, text, words):
    (folder / "f").write_text(text)
    with pytest.raises(ConfigError, match=words):
        load(folder / "f")


def test_an_empty_configuration_and_an_unknown_user_are_warned_of(folder):
    with Daemon(config="") as daemon:
        assert "warning: " + f"{daemon.config} names no source, so urandom serves" in daemon.log
    (folder / "f").write_text(quota("user = 'no-such-user'", 8))
    done = run(folder, "--config=f", "--dry-run")
    assert done.returncode == 0
    assert "names no source" in done.stderr and "quota of no-such-user" in done.stderr
    assert load(folder / "f", sources=["urandom"]).doubts == load(folder / "f").doubts[1:]
