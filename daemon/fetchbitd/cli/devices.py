"""`fetchbitd devices`."""

import json
import shlex

import click

from fetchbit_drivers.discovery import attached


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
