"""Writes the manual pages and the shell completions, from the commands' own help.

python debian/from_help.py FOLDER    where FOLDER stands for /usr/share
"""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path

import click
from click.shell_completion import get_completion_class

import fetchbit
from fetchbitd import cli, commands

PROGRAMS = {"fetchbit": (commands.main, 1), "fetchbitd": (cli.main, 8)}  # with their sections
COMPLETIONS = {
    "bash": "bash-completion/completions/{}",
    "zsh": "zsh/vendor-completions/_{}",
    "fish": "fish/vendor_completions.d/{}.fish",
}


def roff(text: str) -> str:
    """Text that roff takes as text, with hyphens and quotes that can be pasted into a shell."""
    for plain, escaped in (("\\", r"\e"), ("-", r"\-"), ("'", r"\(aq"), ("`", r"\(ga")):
        text = text.replace(plain, escaped)
    return "\n".join(rf"\&{line}" if line[:1] == "." else line for line in text.splitlines())


def subcommands(context: click.Context) -> dict[str, click.Command]:
    if not isinstance(group := context.command, click.Group):
        return {}
    found = {name: group.get_command(context, name) for name in group.list_commands(context)}
    return {name: command for name, command in found.items() if command and not command.hidden}


def title(context: click.Context) -> str:
    return context.command_path.replace(" ", "-")


def summary(command: click.Command) -> str:
    return roff(command.get_short_help_str(limit=200))


def page(context: click.Context, section: int) -> Iterator[str]:
    command = context.command
    yield f'.TH {roff(title(context).upper())} {section} "" "fetchbit {fetchbit.__version__}"'
    yield f".SH NAME\n{roff(title(context))} \\- {summary(command)}"
    yield f".SH SYNOPSIS\n.B {roff(context.command_path)}"
    yield roff(" ".join(command.collect_usage_pieces(context)))
    yield ".SH DESCRIPTION"
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        as_typed = paragraph.startswith("\b\n")  # click's mark for lines that are not to be filled
        yield f".PP\n.nf\n{roff(paragraph[2:])}\n.fi" if as_typed else f".PP\n{roff(paragraph)}"
    yield ".SH OPTIONS"
    for parameter in command.get_params(context):
        if record := parameter.get_help_record(context):
            yield f".TP\n\\fB{roff(record[0])}\\fR\n{roff(record[1])}"
    if below := subcommands(context):
        yield ".SH COMMANDS"
        for name, each in below.items():
            yield f".TP\n.BR {roff(f'{title(context)}-{name}')} ({section})\n{summary(each)}"
    yield ".SH SEE ALSO\n.BR fetchbit (1),\n.BR fetchbitd (8),"
    yield "and the manual in /usr/share/doc/fetchbit."


def files() -> Iterator[tuple[str, str]]:
    for program, (main, section) in PROGRAMS.items():
        top = click.Context(main, info_name=program, **main.context_settings)
        below = [click.Context(each, top, name) for name, each in subcommands(top).items()]
        for context in (top, *below):
            yield f"man/man{section}/{title(context)}.{section}", "\n".join(page(context, section))
        for shell, place in COMPLETIONS.items():
            kind = get_completion_class(shell)
            assert kind is not None
            script = kind(main, {}, program, f"_{program.upper()}_COMPLETE")
            yield place.format(program), script.source()


if __name__ == "__main__":
    for name, text in files():
        path = Path(sys.argv[1], name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
