"""`fetchbitd keygen` and `fetchbitd units`, which write the files of an installation."""

import contextlib
import os
import re
import sys
from importlib.metadata import files
from pathlib import Path

import click
import zmq

SHIPPED_COMMAND = re.compile(r"(?:/opt/fetchbit|/usr)/bin/(fetchbitd?)\b")  # as the units have it


def certificate(public: bytes, secret: bytes | None = None) -> str:
    kind = "secret key: keep this file to yourself" if secret else "public key: hand it out freely"
    text = f'# fetchbit CURVE {kind}\ncurve\n    public-key = "{public.decode()}"\n'
    return text + (f'    secret-key = "{secret.decode()}"\n' if secret else "")


@click.command()
@click.argument("name")
def keygen(name: str) -> None:
    """Make a CURVE key pair, as NAME.key and NAME.key_secret, and print the public key."""
    if not os.path.basename(name):
        raise click.BadParameter("must end in a name for the files", param_hint="NAME")
    public, secret = zmq.curve_keypair()
    files = {
        Path(f"{name}.key_secret"): (0o600, certificate(public, secret)),
        Path(f"{name}.key"): (0o644, certificate(public)),
    }
    with contextlib.ExitStack() as undo:
        for path, (mode, text) in files.items():
            try:
                with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                    undo.callback(path.unlink)
                    file.write(text)
            except OSError as error:
                raise click.ClickException(f"cannot create {path}: {error.strerror}") from None
        undo.pop_all()
    click.echo(f"Wrote {name}.key, to hand out, and {name}.key_secret, to keep.", err=True)
    click.echo(public.decode())


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def units(folder: Path) -> None:
    """Write the systemd units, udev rules and sample configuration for this copy into FOLDER."""
    program = Path(sys.argv[0]).absolute()
    if program.is_symlink():  # `fetchbit` lies beside the program, and maybe not beside the link
        program = program.resolve()
    commands = {name: _quoted(str(program.with_name(name))) for name in ("fetchbit", "fetchbitd")}
    try:
        texts = {folder / path.name: path.read_text() for path in sorted(_shipped())}
        if existing := [path for path in texts if path.exists()]:
            raise click.ClickException(f"will not write over {existing[0]}")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(SHIPPED_COMMAND.sub(lambda found: commands[found[1]], text))
            click.echo(path)
    except OSError as error:
        raise click.ClickException(f"{error.filename}: {error.strerror}") from None
    if str(program).startswith(("/home/", "/root/", "/tmp/")):
        click.echo(f"The service's sandbox hides {program}: install under /opt.", err=True)


def _shipped() -> list[Path]:
    # An editable install has the tree's own, and its installed copies may be out of date.
    tree = Path(__file__).parents[3] / "systemd"
    if (tree / "fetchbit.service").is_file():
        return [path for path in tree.iterdir() if path.is_file()]
    listed = [file for file in files("fetchbit") or () if file.parent.name == "systemd"]
    if not listed:
        raise click.ClickException("this installation has no share/fetchbit/systemd folder")
    return [Path(str(file.locate())) for file in listed]


def _quoted(path: str) -> str:
    """As a unit file wants a program's path."""
    if not path.isprintable() or set(path) & set("\"'\\"):
        raise click.ClickException(f"systemd cannot run a program at {path!r}")
    path = path.replace("%", "%%")
    return f'"{path}"' if " " in path else path
