"""What the client does where only pyzmq and msgpack are installed."""

import subprocess
import sys
import tomllib
from pathlib import Path

PROGRAM = Path(__file__).with_name("bare_program.py")
# None in `sys.modules` makes the import fail.
HIDE = "import runpy, sys; sys.modules.update(dict.fromkeys(['numpy', 'fetchbitd'])); "


def test_the_client_draws_without_numpy(endpoint):
    code = HIDE + f"runpy.run_path({str(PROGRAM)!r})"
    subprocess.run([sys.executable, "-c", code, endpoint], check=True)


def test_the_commands_run_as_a_module_or_say_what_to_install():
    whole = subprocess.check_output([sys.executable, "-m", "fetchbit", "--version"], text=True)
    assert whole.startswith("fetchbit, version")
    code = HIDE + "runpy.run_module('fetchbit', run_name='__main__')"
    alone = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (alone.returncode, alone.stderr.count("\n")) == (1, 1)
    assert "pip install ." in alone.stderr


def test_the_clients_package_keeps_in_step_with_the_whole():
    root = Path(__file__).parents[2]
    whole, alone = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (root, root / "client")
    )
    assert all(alone[key] == whole[key] for key in ("version", "requires-python", "license"))
    needs = {*alone["dependencies"], *alone["optional-dependencies"]["numpy"]}
    assert needs <= set(whole["dependencies"])
