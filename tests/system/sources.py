"""What the guest finds in /host: this tree and its package, the last release, and libraries."""

import hashlib
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

from system.image import CACHE, PYTHON

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "c2e4acf"
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def git(*arguments):
    return subprocess.check_output(["git", "-C", ROOT, *arguments], text=True)


def released(name):
    """A file's text in the last release."""
    return git("show", f"{RELEASE}:{name}")


def share(folder):
    shutil.copytree(Path(__file__).with_name("inside"), folder / "inside", dirs_exist_ok=True)
    shutil.copy(_libraries(), folder / "libraries.tar")
    subprocess.run([ROOT / "debian/build", folder / "dist"], check=True)
    git("archive", "--output", folder / "released.tar", RELEASE)
    with tarfile.open(folder / "current.tar", "w") as archive:
        for name in git("ls-files", "--cached", "--others", "--exclude-standard").splitlines():
            if (ROOT / name).exists():
                archive.add(ROOT / name, name)


def _libraries():
    """An archive of what the script's pip would install, which is slow when emulated."""
    wanted = set()
    for text in ((ROOT / "pyproject.toml").read_text(), released("pyproject.toml")):
        project = tomllib.loads(text)
        wanted.update(project["build-system"]["requires"], project["project"]["dependencies"])
    digest = hashlib.sha256(repr(sorted(wanted)).encode()).hexdigest()[:12]
    if not (archive := CACHE / f"libraries-{digest}.tar").exists():
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            pip = [sys.executable, "-m", "pip", "--python", f"/usr/bin/python{PYTHON}"]
            options = ["--quiet", "--only-binary=:all:", f"--target={scratch}/libraries"]
            subprocess.run([*pip, "install", *options, *sorted(wanted)], check=True)
            packed = shutil.make_archive(f"{scratch}/packed", "tar", scratch, "libraries")
            Path(packed).rename(archive)
    return archive
