"""`fetchbitd units`."""

import sys
from importlib.metadata import files
from pathlib import Path

import click

SHIPPED_COMMAND = "/opt/fetchbit/bin/fetchbitd"  # as the service unit has it


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def units(folder: Path) -> None:
    """Write the systemd units, udev rules and sample configuration for this copy into FOLDER."""
    command = _quoted(str(Path(sys.argv[0]).absolute()))
    try:
        texts = {folder / path.name: path.read_text() for path in sorted(_shipped())}
        if existing := [path for path in texts if path.exists()]:
            raise click.ClickException(f"will not write over {existing[0]}")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text.replace(SHIPPED_COMMAND, command))
            click.echo(path)
    except OSError as error:
        raise click.ClickException(f"{error.filename}: {error.strerror}") from None
    if command.lstrip('"').startswith(("/home/", "/root/", "/tmp/")):
        click.echo(f"The service's sandbox hides {command}: install under /opt.", err=True)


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
