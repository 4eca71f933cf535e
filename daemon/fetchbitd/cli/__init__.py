"""The `fetchbitd` command. Without a subcommand it runs the daemon."""

import functools
import importlib
import logging
import signal
import sys
from pathlib import Path
from typing import Any, NoReturn, cast

import click

from fetchbitd import systemd

# The module of each, which is imported only when it is wanted.
_COMMANDS = {"check": "check", "devices": "boards", "emulate": "boards"}
_COMMANDS |= {"keygen": "installing", "units": "installing"}
_BAD_SETTINGS = 2  # the exit status on which the service stops, and does not start again


class _DaemonCommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f".{_COMMANDS[cmd_name]}", __name__)
        return cast(click.Command, getattr(module, cmd_name))


def _fail(error: Exception, status: int) -> NoReturn:
    systemd.say(logging.ERROR, f"Error: {error}")
    sys.exit(status)


_SOURCE_HELP = """A source of bits, as KIND[:TARGET][,key=value]...;
    may be repeated.  [default: urandom]"""
_COMBINE_HELP = "Serve the XOR of all sources but fallbacks."
_LISTEN_HELP = """ipc://PATH or tcp://HOST:PORT; may be repeated.  [default: $FETCHBIT_ENDPOINT,
    else a socket in this user's runtime folder]"""
_CONFIG_HELP = "Read settings from this TOML file, and again on SIGHUP. Flags override it."
_RECORD_HELP = "Write the source bytes to this new file as they are used, for replay:FILE."
_ALLOW_HELP = "A client's public key, its .key file, or a folder of them; may be repeated."
_LEVEL_HELP = "debug, info, warning or error.  [default: info]"


@click.group(
    cls=_DaemonCommands,
    invoke_without_command=True,
    subcommand_metavar="[COMMAND [ARGS]...]",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option("--source", "sources", metavar="SPEC", multiple=True, help=_SOURCE_HELP)
@click.option("--combine", type=click.Choice(["xor"]), help=_COMBINE_HELP)
@click.option("--listen", metavar="ENDPOINT", multiple=True, help=_LISTEN_HELP)
@click.option("--config", type=click.Path(path_type=Path), metavar="FILE", help=_CONFIG_HELP)
@click.option("--metrics", metavar="HOST:PORT", help="Serve Prometheus metrics here.")
@click.option("--record", type=click.Path(path_type=Path), metavar="FILE", help=_RECORD_HELP)
@click.option("--key", metavar="FILE", help="The daemon's .key_secret file: TCP then uses CURVE.")
@click.option("--allow", metavar="KEY", multiple=True, help=_ALLOW_HELP)
@click.option("--log-level", metavar="LEVEL", help=_LEVEL_HELP)
@click.option("--dry-run", is_flag=True, help="Check the settings, and exit.")
@click.version_option(package_name="fetchbit", prog_name="fetchbitd")
@click.pass_context
def main(ctx: click.Context, /, **options: Any) -> None:
    """Serve exact random variates from a hardware generator, or from os.urandom."""
    if ctx.invoked_subcommand is None:
        _serve(**options)
    elif any(options.values()):
        raise click.UsageError(f"the daemon's options do not apply to {ctx.invoked_subcommand}")


def _serve(config: Path | None, record: Path | None, dry_run: bool, **flags: Any) -> None:
    # Until the loop takes these over. The imports below take a while.
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        from fetchbitd.service import listeners, server
        from fetchbitd.service.config import CannotStart, ConfigError, load
    except ImportError as error:  # a dependency is missing or too old
        _fail(error, _BAD_SETTINGS)

    try:
        if dry_run:
            listeners.check(settings := load(config, **flags))
            for doubt in settings.doubts:
                click.echo(f"Warning: {doubt}", err=True)
        else:
            server.serve(functools.partial(load, config, **flags), record)
    except ConfigError as error:
        _fail(error, _BAD_SETTINGS)
    except CannotStart as error:
        _fail(error, 1)
