"""`fetchbit status`."""

import contextlib
import datetime
import json
import os
import select
import sys
import termios
import time
import tty
from collections.abc import Callable, Iterator
from typing import Any

import click

from fetchbit.errors import DaemonUnavailable, SourceUnavailable
from fetchbit.samplers import Blocking
from fetchbitd.commands.formats import printable, table, write
from fetchbitd.commands.opening import Opener

_WATCH_SECONDS = 1.0
_POLL_SECONDS = 0.02  # while a source that was just opened takes its first tests

Status = dict[str, Any]


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--watch", is_flag=True, help="Show it afresh every second, until you press q.")
@click.option("--check", is_flag=True, help="Exit with 1 unless a source serves.")
@click.option("--users", is_flag=True, help="Show each user's bits, variates and waiting time.")
@click.pass_obj
def status(connect: Opener, as_json: bool, watch: bool, check: bool, users: bool) -> None:
    """Show the sources, the bits in stock and the bits used.

    \b
    Examples:
      fetchbit status --watch
      fetchbit status --check > /dev/null || echo "no random bits"
      fetchbit --hardware status --check > /dev/null || echo "no board serves"
    """
    if watch and check:
        raise click.UsageError("--check answers once, so it cannot go with --watch.")
    with connect() as rng:
        now = _settled(rng, connect.patience) if connect.source else rng.status()
        if users and "users" not in now:
            raise click.ClickException("only a daemon, of version 0.3 or later, keeps accounts")
        text = _users if users else _text
        if watch:
            _watch(rng, now, as_json, text)
        else:
            write(json.dumps(now) + "\n" if as_json else text(now, now, 0))
    if check and connect.hardware and "serving_hardware" not in now:
        raise SourceUnavailable("the daemon is too old to promise hardware")
    if check and not now["serving_hardware" if connect.hardware else "serving"]:
        said = {"ok": "it is not hardware"} if connect.hardware else {}
        states = ((s, said.get(s["state"], s["state"])) for s in now["sources"])
        reasons = "; ".join(f"{s['name']}: {s['reason'] or state}" for s, state in states)
        wanted = "hardware" if connect.hardware else "source"
        raise SourceUnavailable(f"no {wanted} serves: {printable(reasons)}")


def _settled(rng: Blocking, seconds: float) -> Status:
    """The status once the sources that this process has just opened have a verdict."""
    deadline = time.monotonic() + seconds
    while True:
        now: Status = rng.status()
        if time.monotonic() > deadline or all(s["state"] != "starting" for s in now["sources"]):
            return now
        time.sleep(_POLL_SECONDS)


def _watch(rng: Blocking, now: Status, as_json: bool, text: Callable[..., str]) -> None:
    """A watch outlasts a restart of the daemon."""
    redraws = sys.stdout.isatty() and not as_json
    before, seconds, seen_at = now, 0.0, time.monotonic()
    with _keyboard() as keys:
        clear = "\x1b[H\x1b[J" if redraws else ""
        foot = "\nPress q to leave.\n" if redraws and keys else "" if redraws else "\n"
        while True:
            write(json.dumps(now) + "\n" if as_json else clear + text(now, before, seconds) + foot)
            before = now
            while now is before:
                if _quits(keys):
                    return
                try:
                    now = rng.status()
                except DaemonUnavailable as error:
                    click.echo(f"{clear}fetchbit: {error}", err=not redraws)
            seconds, seen_at = time.monotonic() - seen_at, time.monotonic()


@contextlib.contextmanager
def _keyboard() -> Iterator[list[int]]:
    """The terminal's descriptor, if keys can be read from it."""
    terminal = sys.stdin.fileno()
    try:  # a background job that touched its terminal would be stopped
        is_ours = os.tcgetpgrp(terminal) == os.getpgrp()
    except OSError:  # it is not the controlling terminal, if it is one at all
        is_ours = os.isatty(terminal)
    if not is_ours:
        yield []
        return
    saved = termios.tcgetattr(terminal)
    try:
        tty.setcbreak(terminal, termios.TCSANOW)
        yield [terminal]
    finally:
        with contextlib.suppress(termios.error):
            termios.tcsetattr(terminal, termios.TCSANOW, saved)


def _quits(keys: list[int]) -> bool:
    """A pause that is cut short, and true, if the key is q."""
    deadline = time.monotonic() + _WATCH_SECONDS
    while select.select(keys, [], [], max(0.0, deadline - time.monotonic()))[0]:
        typed = os.read(keys[0], 64)
        if not typed or b"q" in typed.lower():  # nothing, if the terminal has hung up
            return True
    return False


def _users(now: Status, *_: object) -> str:
    rows = [["USER", "BITS", "VARIATES", "WAITED FOR BITS", "WAITED FOR QUOTA", "QUOTA IN BIT/S"]]
    for name, account in sorted(now["users"].items(), key=lambda item: -item[1]["bits"]):
        counts = (f"{account[key]:,}" for key in ("bits", "variates"))
        waits = (f"{account[f'{cause}_wait_seconds']:,.1f} s" for cause in ("source", "quota"))
        quota = account["bits_per_second"]
        rows.append([name, *counts, *waits, f"{quota:,.0f}" if quota else "none"])
    return table(rows)


def _text(now: Status, before: Status, seconds: float) -> str:
    """With --source there is no daemon, and so no version, uptime or connections."""
    totals = [("serving", "yes" if now["serving"] else "NO"), ("kernel", now["kernel"])]
    if "serving_hardware" in now:
        totals.insert(1, ("from hardware", "yes" if now["serving_hardware"] else "no"))
    if "uptime" in now:
        uptime = datetime.timedelta(seconds=round(now["uptime"]))
        totals += [("version", now["version"]), ("running for", str(uptime))]
        totals.append(("connections", f"{now['connections']:,}"))
    if "stock_bytes" in now:
        totals.append(("bits in stock", f"{8 * now['stock_bytes']:,}"))
    for key in ("variates", "bits_used", "bits_recycled"):
        text = f"{now[key]:,.0f}"
        if seconds > 0 and now[key] >= before[key]:
            text += f" ({(now[key] - before[key]) / seconds:,.0f} a second)"
        totals.append((key.replace("_", " "), text))
    sources = [("SOURCE", "STATE", "BYTES", "BIT/S", "")] + [
        (s["name"], s["state"], f"{s['bytes']:,}", f"{s['rate'] or 0:,.0f}", s["reason"] or "")
        for s in now["sources"]
    ]
    return f"{table(totals)}\n{table(sources)}"
