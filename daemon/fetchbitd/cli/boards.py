"""`fetchbitd devices` and `fetchbitd emulate`: the boards that are attached, and those played."""

import json
import os
import shlex
import signal
import sys
import threading
from pathlib import Path
from typing import BinaryIO

import click

from fetchbit_drivers.boards import attached
from fetchbit_drivers.emulators import MODELS, Terminal

MAX_RATE = 1e10  # bits a second: far more than a pty carries
_LINK_HELP = "Keep a symbolic link to the port here."
_FROM_HELP = "Take the noise from this file, once, and then fall silent.  [default: os.urandom]"
_RATE_HELP = "Send at this rate.  [default: the board's]"


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
def devices(as_json: bool) -> None:
    """List the attached boards, and the spec for each. No port is opened."""
    found = attached()
    if as_json:
        click.echo(json.dumps([device._asdict() for device in found], indent=2))
        return
    for device in found:
        note = "" if device.known else "  (unknown: use it only if it is your own generator)"
        click.echo(f"{device.model}  {device.path}  {device.usb_id}".rstrip() + note)
        click.echo(f"    --source {shlex.quote(device.spec)}")
    if not any(device.known for device in found):
        click.echo("No known board is attached. `fetchbitd emulate` plays one.", err=True)


@click.command()
@click.argument("model", type=click.Choice(list(MODELS)))
@click.option("--link", type=click.Path(path_type=Path), help=_LINK_HELP)
@click.option("--from", "noise", type=click.File("rb"), help=_FROM_HELP)
@click.option("--rate", type=float, metavar="BITS_PER_S", help=_RATE_HELP)
def emulate(model: str, link: Path | None, noise: BinaryIO | None, rate: float | None) -> None:
    """Play a board on a pseudo-terminal, and print the port's path. Stopping it is an unplug."""
    board = MODELS[model](noise.read if noise else os.urandom)
    if rate is not None:
        if not 1 <= rate <= MAX_RATE:
            raise click.BadParameter(f"must be from 1 to {MAX_RATE:g}", param_hint="--rate")
        board.rate = rate
    # Unwinding by exception also ends a read of --from that blocks.
    for stop in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(stop, lambda *_: sys.exit(0))
    try:
        terminal = Terminal(board, link)
        port = link or terminal.path
        click.echo(f"Emulating; use --source {shlex.quote(board.spec.format(port=port))}", err=True)
        click.echo(port)
        terminal.run(threading.Event())
    except OSError as error:
        raise click.ClickException(str(error)) from None
