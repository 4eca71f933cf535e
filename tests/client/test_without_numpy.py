"""What the client does where only pyzmq and msgpack are installed."""

import subprocess
import sys
from pathlib import Path

PROGRAM = Path(__file__).with_name("bare_program.py")
# None in `sys.modules` makes the import fail.
HIDE = "import runpy, sys; sys.modules.update(dict.fromkeys(['numpy', 'fetchbitd'])); "


def test_the_client_draws_without_numpy(endpoint):
    code = HIDE + f"runpy.run_path({str(PROGRAM)!r})"
    subprocess.run([sys.executable, "-c", code, endpoint], check=True)
