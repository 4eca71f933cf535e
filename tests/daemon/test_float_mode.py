"""Another library's floating-point mode changes no variate, and no flag builds a wrong kernel."""

import ctypes
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import fetchbit
from fetchbit import float_mode
from support.bits import seeded

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64" or platform.libc_ver()[0] != "glibc",
    reason="the modes are set by the numbers that glibc has on x86-64",
)
ROOT = Path(__file__).parents[2]
LIBC = ctypes.CDLL(None)
# Bits of the register MXCSR, which is the last word of glibc's fenv_t.
MODES = {"down": 0x2000, "up": 0x4000, "to zero": 0x6000, "flush": 0x8000, "no subnormals": 0x40}


def environment():
    words = (ctypes.c_uint32 * 8)()
    LIBC.fegetenv(words)
    return words


@contextmanager
def mode(bits):
    saved, changed = environment(), environment()
    changed[7] |= bits
    LIBC.fesetenv(changed)
    try:
        yield
        assert environment()[7] & 0xE040 == bits  # the caller's mode is put back
    finally:
        LIBC.fesetenv(saved)


def variates(bits):
    rng, p = seeded(), [0.1, 0.3, 0.2]
    nearly_whole = [1 - 2**-53, 7 * 2**-54]  # whether its total passes for 1 depends on the mode
    generator = fetchbit.Generator(rng)
    calls = [
        lambda: rng.gamma(0.001953125, size=300),
        lambda: rng.normal(0.1, 0.3),
        lambda: rng.poisson(3.3),
        lambda: rng.bernoulli(0.1),
        lambda: rng.gamma(0.0078125, size=50, dtype=np.float32),
        lambda: generator.multinomial(10**15, p),
        lambda: generator.multinomial(10**15, nearly_whole, 40),
    ]
    drawn = [call() for call in calls]  # the mode changes once the calls are prepared
    with mode(bits):
        drawn += [call() for call in calls]
    return [np.asarray(each).tobytes() for each in drawn]


@pytest.mark.parametrize("name", MODES)
def test_a_changed_mode_gives_the_same_variates(name):
    assert variates(MODES[name]) == variates(0)


def test_a_mode_that_cannot_be_set_is_refused(monkeypatch):
    monkeypatch.setattr(float_mode, "has_usual_float_mode", lambda: False)
    with pytest.raises(fetchbit.FetchbitError, match="how doubles round"):
        seeded().normal()


@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")
@pytest.mark.parametrize(
    "flag", ["-Ofast", "-funsafe-math-optimizations", "-ffinite-math-only", "-fassociative-math"]
)
def test_the_builds_flags_undo_fast_math(tmp_path, flag):
    """setuptools puts CFLAGS first when it compiles, and when it links."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    (module,) = project["tool"]["setuptools"]["ext-modules"]
    include = f"-I{sysconfig.get_paths()['include']}"
    check = ["gcc", "-fsyntax-only", include, ROOT / module["sources"][0], flag]
    assert subprocess.run([*check, *module["extra-compile-args"]]).returncode == 0
    (tmp_path / "empty.c").write_text("int empty;")
    link = ["gcc", "-shared", "-fPIC", flag, tmp_path / "empty.c", "-o", tmp_path / "empty.so"]
    subprocess.run([*link, *module["extra-link-args"]], check=True)
    ctypes.CDLL(os.fspath(tmp_path / "empty.so"))
    assert sys.float_info.min / 2 > 0


@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")
@pytest.mark.parametrize(
    "flag", ["-Ofast", "-funsafe-math-optimizations", "-fsingle-precision-constant", "-mfpmath=387"]
)
def test_the_kernel_does_not_compile_with_other_arithmetic(flag):
    include = f"-I{sysconfig.get_paths()['include']}"
    source = ROOT / "daemon/fetchbitd/pool/_kernel.c"
    run = subprocess.run(
        ["gcc", "-E", include, flag, source, "-o", os.devnull], capture_output=True
    )
    assert b"needs IEEE 754" in run.stderr
