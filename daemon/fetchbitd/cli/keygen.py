"""`fetchbitd keygen`."""

import contextlib
import os
from pathlib import Path

import click
import zmq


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
