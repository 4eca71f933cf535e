"""The published vectors. They hold in every later version, so never change one."""

import contextlib
import json
import tempfile
from pathlib import Path

from support.daemons import Daemon

VECTORS = Path(__file__).parents[2] / "client" / "conformance.json"
SOURCE = bytes.fromhex(json.loads(VECTORS.read_text())["source"])
EXCHANGES = json.loads(VECTORS.read_text())["exchanges"]


@contextlib.contextmanager
def replaying():
    """A fresh daemon on the vectors' source."""
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(SOURCE)
        with Daemon("--source", f"replay:{file.name}") as daemon:
            yield daemon
