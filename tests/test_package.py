"""What debian/ repeats from pyproject.toml. `make system-test` tests the package itself."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


@pytest.mark.parametrize(
    ("name", "needs"),
    [
        ("requirements.txt", PROJECT["project"]["dependencies"]),
        ("build-requirements.txt", PROJECT["build-system"]["requires"]),
    ],
)
def test_each_need_is_pinned_with_hashes_and_to_no_registry(name, needs):
    text = (ROOT / "debian" / name).read_text()
    pins = dict(re.findall(r"(?m)^([\w-]+)==(\S+) \\\n +--hash=sha256:", text))
    for need in map(Requirement, needs):
        pinned = pins.get(canonicalize_name(need.name))
        assert pinned and pinned in need.specifier, f"run debian/pin, for {need}"
    assert "://" not in text


def test_the_package_has_the_projects_version():
    first = (ROOT / "debian/changelog").read_text().split()[1]
    assert first == f"({PROJECT['project']['version']})"
