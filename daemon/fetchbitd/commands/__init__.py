"""The `fetchbit` command."""

import logging
import os
import sys
import warnings
from typing import Any

import click
from click.shell_completion import get_completion_class

from fetchbit.errors import FetchbitError, InvalidRequest
from fetchbit.samplers.calls import TRAITS
from fetchbitd import systemd
from fetchbitd.commands.bridges import egd, feed_kernel
from fetchbitd.commands.draw import bytes_, cost, draw, laws
from fetchbitd.commands.lists import pick, shuffle, verify
from fetchbitd.commands.opening import TIMEOUT, Opener
from fetchbitd.commands.status import status

_INTERRUPTED = 130  # what a shell reports for a program that Ctrl-C ended
_COUNT_FLAGS = ("--n", "-N", "--count", "--number", "--size")


class _Commands(click.Group):
    """Turns every expected failure into one line and an exit status."""

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(context, args)
        except click.NoSuchOption as error:
            raise self._with_advice(error) from None

    def invoke(self, context: click.Context) -> Any:
        if sys.stdout is None:
            raise click.ClickException("standard output is closed")
        sys.stdin = sys.stdin or open(os.devnull)  # noqa: SIM115 (closed reads as empty)
        try:
            super().invoke(context)
            sys.stdout.flush()
            return
        except click.NoSuchOption as error:
            raise self._with_advice(error) from None
        except BrokenPipeError:  # the reader has all that it wants
            code = 0
        except KeyboardInterrupt:
            code = _INTERRUPTED
        except (FetchbitError, OSError, MemoryError) as error:
            cause = getattr(error, "strerror", None) or str(error) or "out of memory"
            systemd.say(logging.ERROR, f"fetchbit: {cause}")
            code = 2 if isinstance(error, InvalidRequest) else 1
        # Python flushes on its way out, which would fail or block once more.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        context.exit(code)

    def resolve_command(self, context: click.Context, args: list[str]) -> Any:
        if args[0] not in self.commands and args[0] in TRAITS and not context.resilient_parsing:
            context.fail(f"{args[0]} is a law, not a command. Try: fetchbit draw {args[0]} ...")
        return super().resolve_command(context, args)

    def _with_advice(self, error: click.NoSuchOption) -> click.UsageError:
        flag, context = error.option_name, error.ctx
        if any(flag in parameter.opts for parameter in self.params):
            return click.UsageError(f"{flag} goes before the command.", context)
        if context and flag in _COUNT_FLAGS and context.command in (draw, pick, shuffle):
            return click.UsageError(f"{flag} is written -n here.", context)
        if flag == "--seed":
            advice = "Write --source seed:TEXT, or repeat true random bits with --record FILE."
            return click.UsageError(advice, context)
        if context and context.command in (draw, cost) and flag.startswith("--"):
            advice = f"{error.format_message()} A law's parameters are written NAME=VALUE."
            return click.UsageError(advice, context)
        return error


_SOURCE_HELP = """Draw in this process, with no daemon, from a source such as urandom, truerng,
    seed:TEXT, dice or replay:FILE."""
_COMBINE_HELP = "Serve the XOR of all sources but fallbacks."
_RECORD_HELP = "With --source, save the bytes used in a new file, to replay them later."
_CONNECT_HELP = """The daemon's address; repeat it to fail over.
    By default $FETCHBIT_ENDPOINT, else this user's daemon, else the system's."""
_TIMEOUT_HELP = f"""How long to wait without progress.
    By default {TIMEOUT:g}, or for ever with --wait."""
_SERVER_KEY_HELP = "The daemon's public key, for TCP; one for each --connect."


@click.group(
    "fetchbit",
    cls=_Commands,
    commands=[bytes_, cost, draw, egd, feed_kernel, laws, pick, shuffle, status, verify],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option("--source", metavar="SPEC", multiple=True, help=_SOURCE_HELP)
@click.option("--combine", type=click.Choice(["xor"]), help=_COMBINE_HELP)
@click.option("--record", type=click.Path(dir_okay=False), help=_RECORD_HELP)
@click.option("--connect", metavar="ENDPOINT", multiple=True, help=_CONNECT_HELP)
@click.option("--hardware", is_flag=True, help="Take no bit from urandom, a seed or a stored file.")
@click.option("--wait", is_flag=True, help="If the source is away, go on when it is back.")
@click.option("--timeout", metavar="SECONDS", type=float, help=_TIMEOUT_HELP)
@click.option("--key", type=click.Path(), help="This client's secret key, for TCP.")
@click.option("--server-key", type=click.Path(), multiple=True, help=_SERVER_KEY_HELP)
@click.version_option(package_name="fetchbit", prog_name="fetchbit")
@click.pass_context
def main(context: click.Context, /, **settings: Any) -> None:
    """Exact random numbers, from a running fetchbitd or straight from a --source.

    \b
    Examples:
      fetchbit --source urandom draw integers 1 7 -n 10
      fetchbit draw normal 0 1 --plot
      fetchbit pick prizes.xlsx -n 3 --no-replace
      fetchbit status --watch
    """
    sys.set_int_max_str_digits(0)  # the engine bounds the size of its integers
    context.with_resource(warnings.catch_warnings())
    warnings.showwarning = lambda message, *_, **__: click.echo(f"fetchbit: {message}", err=True)
    is_service = context.invoked_subcommand in (egd.name, feed_kernel.name)
    context.obj = Opener(**settings, is_service=is_service)


@main.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that completes commands, laws and parameters.

    \b
    Example, for ~/.bashrc:
      eval "$(fetchbit completion bash)"
    """
    script = get_completion_class(shell)
    assert script is not None
    click.echo(script(main, {}, "fetchbit", "_FETCHBIT_COMPLETE").source())
