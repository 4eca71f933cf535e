"""An installation that is slow or inexact says so."""

import subprocess
import sys

import pytest

OLD_GMPY2 = "import gmpy2; gmpy2.version = lambda: '2.2.1'"
NO_KERNEL = "import sys; sys.modules['fetchbitd.pool._kernel'] = None"
LOCAL = "from fetchbitd import Local; print(Local().integers(1, 2), Local().integers(1, 2))"
DAEMON = "from fetchbitd.cli import main; main(['--dry-run'])"
COMMAND = (
    "from fetchbitd.commands import main\n"
    "main(['--source', 'urandom', 'draw', 'integers', '1', '7'])"
)


def run(*statements):
    command = [sys.executable, "-c", "; ".join(statements)]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("use", [LOCAL, DAEMON, COMMAND], ids=["Local", "daemon", "command"])
def test_an_old_gmpy2_is_refused(use):
    done = run(OLD_GMPY2, use)
    assert done.returncode and not done.stdout
    assert "needs gmpy2 2.3 or later to be exact, and found 2.2.1" in done.stderr
    assert use == LOCAL or "Traceback" not in done.stderr


@pytest.mark.parametrize("use", [LOCAL, COMMAND], ids=["Local", "command"])
def test_the_python_kernel_is_announced(use):
    done = run(NO_KERNEL, use)
    assert done.returncode == 0 and done.stdout
    assert done.stderr.count("the C kernel is not installed") == 1
