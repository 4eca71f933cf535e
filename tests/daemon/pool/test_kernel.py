import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from fetchbitd.pool import loops
from support import kernel_trials
from support.bits import seeded

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")


@needs_gcc
def test_both_kernels_make_the_same_draws_and_leave_the_same_state():
    assert loops.KERNEL == "c"
    kernel_trials.compare_kernels()


def test_laws_give_the_same_variates_without_the_c_kernel(monkeypatch):
    def draws():
        rng = seeded()
        calls = (
            rng.integers(1, 7, 999),
            rng.normal(size=999),
            rng.zipf(1.5, 999),
            rng.integers(6, size=9, method="knuth-yao"),
            rng.permutation(999),
        )
        return [values.tolist() for values in calls]

    compiled = draws()
    monkeypatch.setattr(loops, "KERNEL", "python")
    assert draws() == compiled


@needs_gcc
def test_the_c_kernel_is_clean_under_the_sanitizers(tmp_path):
    source, built = Path(loops.__file__).with_name("_kernel.c"), tmp_path / "_kernel.so"
    flags = "-O0 -g1 -shared -fPIC -Wall -Wextra -Werror -Wno-missing-field-initializers"
    checks = "-Wno-cast-function-type -fsanitize=address,undefined -fno-sanitize-recover=all"
    include = f"-I{sysconfig.get_paths()['include']}"
    subprocess.run(
        ["gcc", *flags.split(), *checks.split(), include, source, "-o", built], check=True
    )
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    environment = os.environ | {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",  # the interpreter's own
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    trial = [sys.executable, kernel_trials.__file__, built]
    run = subprocess.run(trial, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "agreed\n", "")
