"""The steps of "Adding a law" in docs/contributing.md, on a copy of the source."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[1]

CONWAY_MAXWELL = """
import numpy as np
from scipy.special import gammaln

from support.oracles import normalised

CASES = [{"lam": "1/3", "nu": 1}, {"lam": 30, "nu": 1.5}]
EXTREMES = [{"lam": 1e30, "nu": 2}]


def oracle(lam, nu):
    return normalised(lambda k: np.exp(k * np.log(lam) - nu * gammaln(k + 1)), 0, 100)
"""

ARRAYS = """
import numpy as np
from fetchbitd import Local
from fetchbitd.methods import ahrens

ahrens.Partition = None  # no row may need a table
values = np.geomspace(0.2, 1000, 5000)
print(Local().inverse_gamma(values).shape, Local().draw("conway_maxwell", lam=values, nu=1.5).shape)
"""


def block(name):
    page = (ROOT / "docs/contributing.md").read_text()
    return textwrap.dedent(re.search(rf"```python file={name}\n(.*?) *```", page, re.DOTALL)[1])


def test_the_manuals_law_needs_no_other_change(tmp_path):
    for folder in "client", "daemon", "tests/support", "tests/daemon/laws":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    paths = os.pathsep.join(str(tmp_path / folder) for folder in ("client", "daemon", "tests"))

    def python(*arguments):
        env = {**os.environ, "PYTHONPATH": f"{paths}{os.pathsep}{ROOT / 'drivers'}"}
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    laws, oracles = tmp_path / "daemon/fetchbitd/laws", tmp_path / "tests/daemon/laws/oracles"
    (laws / "continuous/inverse_gamma.py").write_text(block("inverse_gamma.py"))
    (laws / "discrete/conway_maxwell.py").write_text(block("conway_maxwell.py"))
    methods = tmp_path / "client/fetchbit/samplers/continuous.py"
    method, before = textwrap.indent(block("method.py"), "    "), "    @continuous("
    methods.write_text(methods.read_text().replace(before, method + before, 1))
    (oracles / "inverse_gamma.py").write_text(block("oracle.py"))
    (oracles / "conway_maxwell.py").write_text(CONWAY_MAXWELL)

    assert python("-c", ARRAYS) == "(5000,) (5000,)\n"
    names = "inverse_gamma or conway_maxwell or every_law_has"
    tests = ("tests/daemon/laws/test_contract.py", "-k", names)
    report = python("-m", "pytest", "-q", "--import-mode=importlib", *tests)
    assert int(re.search(r"(\d+) passed", report)[1]) > 15
