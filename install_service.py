#!/usr/bin/env python3
"""Install or upgrade fetchbit as a system service, from this clone. Or remove it."""

# It runs before anything is installed, so it uses the standard library alone.
import argparse
import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

CLONE = Path(__file__).resolve().parent
PREFIX = Path("/opt/fetchbit")
SHIPPED = PREFIX / "share/fetchbit/systemd"
REMOVER = PREFIX / "install_service.py"  # a copy, so that removal needs no clone
STAGE = PREFIX.with_suffix(".new")  # where a version is tried before it replaces the old one
PACKAGED = Path("/usr/lib/fetchbit")  # by the Debian package
CONFIG = Path("/etc/fetchbit/fetchbit.toml")
UNIT_FOLDER = Path("/etc/systemd/system")
GROUP = "fetchbit-users"

# What starts a service comes before it, which is the order in which to stop them.
UNITS = (
    "fetchbit-feed-kernel.timer",
    "fetchbit-feed-kernel.service",
    "fetchbit-egd.socket",
    "fetchbit-egd.service",
    "fetchbit.socket",
    "fetchbit.service",
)
PLACES = {name: UNIT_FOLDER / name for name in UNITS} | {
    "fetchbit.sysusers": Path("/etc/sysusers.d/fetchbit.conf"),
    "70-fetchbit.rules": Path("/etc/udev/rules.d/70-fetchbit.rules"),
}
LINKS = {Path("/usr/local/bin", name): PREFIX / "bin" / name for name in ("fetchbit", "fetchbitd")}

HIDDEN = ("/home/", "/root/", "/tmp/")  # from the service, by its sandbox
NOT_SOURCE = (".*", "build", "dist", "*.egg-info", "*.so", "__pycache__")


class Refusal(Exception):
    """A reason to stop, in words for the user."""


class Step(NamedTuple):
    description: str
    action: Callable[[], object]


def command(*words: object) -> Step:
    return Step(shlex.join(map(str, words)), partial(run, *words))


def run(*words: object) -> None:
    # Not in the clone, where `python -m` would import what it found.
    subprocess.run(list(map(str, words)), cwd="/", check=True)


def installation() -> Iterator[Step]:
    yield Step(f"build a copy of {CLONE}, and install it in {STAGE}", install_package)
    if CONFIG.exists():
        yield Step(f"keep {CONFIG}, and check it", check_configuration)
    yield Step(f"move {STAGE} to {PREFIX}", replace_old_version)
    if not CONFIG.exists():
        yield Step(f"write {CONFIG}", partial(copy, SHIPPED / CONFIG.name, CONFIG))
    for name, place in PLACES.items():
        if was_edited(name):
            saved = unused(f"{place}.saved")
            yield Step(f"save your edited {place} as {saved}", partial(copy, place, saved))
        yield Step(f"write {place}", partial(copy, SHIPPED / name, place))
    for link, program in LINKS.items():
        if not os.path.lexists(link):
            yield Step(f"link {link} to {program}", partial(make_link, link, program))
    yield command("systemd-sysusers", PLACES["fetchbit.sysusers"])
    if (user := os.environ.get("SUDO_USER", "root")) != "root":
        yield command("usermod", "--append", "--groups", GROUP, user)
    if Path("/run/udev/control").exists():  # a container has no udev
        yield command("udevadm", "control", "--reload")
        kinds = (f"--subsystem-match={kind}" for kind in ("tty", "usb", "usbmisc"))
        yield command("udevadm", "trigger", *kinds)
    yield command("systemctl", "daemon-reload")
    yield command("systemctl", "enable", "--quiet", "fetchbit.service")
    # Not the EGD server as well: QEMU never repeats a request that a restart has dropped.
    yield command("systemctl", "restart", "fetchbit.service")


def removal(hand_over: bool) -> Iterator[Step]:
    """With `hand_over`, the package's units take the place of these, and nothing is stopped."""
    units = [name for name in UNITS if PLACES[name].exists()]
    enabled = list(filter(is_enabled, units)) if hand_over else []
    if units:
        yield command("systemctl", "disable", "--quiet", *([] if hand_over else ["--now"]), *units)
    for name, place in PLACES.items():
        if was_edited(name):
            saved = unused(f"{place}.saved")
            yield Step(f"save your edited {place} as {saved}", partial(place.rename, saved))
        elif place.exists():
            yield Step(f"remove {place}", place.unlink)
    for link in filter(is_our_link, LINKS):
        yield Step(f"remove {link}", link.unlink)
    if (PREFIX / "pyvenv.cfg").exists():
        yield Step(f"remove {PREFIX}", partial(shutil.rmtree, PREFIX))
    if STAGE.exists():
        yield Step(f"remove {STAGE}", partial(shutil.rmtree, STAGE))
    if enabled:
        yield command("systemctl", "enable", "--quiet", *enabled)
    if units:
        yield command("systemctl", "daemon-reload")
        yield command("systemctl", "reset-failed", "fetchbit*")


def is_enabled(unit: str) -> bool:
    said = subprocess.run(["systemctl", "is-enabled", unit], capture_output=True, text=True)
    return said.stdout.strip() == "enabled"


def install_package() -> None:
    shutil.rmtree(STAGE, ignore_errors=True)
    if made_by_this_python():
        shutil.copytree(PREFIX, STAGE, symlinks=True)  # with any drivers that were added to it
    else:
        run(sys.executable, "-m", "venv", STAGE)
    # pip builds where the source is, and would leave root's files in the clone.
    with tempfile.TemporaryDirectory(prefix="fetchbit-") as scratch:
        source = Path(scratch, "fetchbit")
        shutil.copytree(CLONE, source, symlinks=True, ignore=shutil.ignore_patterns(*NOT_SOURCE))
        pip = (STAGE / "bin/python", "-m", "pip", "--disable-pip-version-check")
        run(*pip, "install", "--quiet", source)
    copy(Path(__file__), STAGE / REMOVER.name)


def check_configuration() -> None:
    try:
        run(STAGE / "bin/fetchbitd", "--config", CONFIG, "--dry-run")
    except subprocess.CalledProcessError:
        shutil.rmtree(STAGE)
        raise Refusal(f"mend {CONFIG}, and run this again. Nothing was changed") from None


def replace_old_version() -> None:
    for script in (STAGE / "bin").iterdir():  # each names its Python by the whole path
        if script.is_file() and bytes(STAGE) in (text := script.read_bytes()):
            script.write_bytes(text.replace(bytes(STAGE), bytes(PREFIX)))
    with tempfile.TemporaryDirectory(prefix="fetchbit.old-", dir=PREFIX.parent) as discarded:
        if PREFIX.exists():
            PREFIX.rename(Path(discarded, PREFIX.name))
        STAGE.rename(PREFIX)


def copy(source: Path, place: Path) -> None:
    """Whole or not at all, and as root's own file whoever owns `source`."""
    place.parent.mkdir(parents=True, exist_ok=True)
    unfinished = place.with_name(f".{place.name}.new")
    shutil.copyfile(source, unfinished)
    unfinished.replace(place)


def make_link(link: Path, program: Path) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    link.symlink_to(program)


def is_our_link(link: Path) -> bool:
    return link.is_symlink() and link.readlink() == LINKS[link]


def was_edited(name: str) -> bool:
    """Whether the system's file differs from the one that came with the installed version."""
    place, shipped = PLACES[name], SHIPPED / name
    return place.exists() and not (shipped.exists() and shipped.read_bytes() == place.read_bytes())


def unused(name: str) -> Path:
    while os.path.lexists(name):
        name += "~"
    return Path(name)


def made_by_this_python() -> bool:
    """False after an upgrade of Python, which leaves the environment without its packages."""
    version = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return (PREFIX / "lib" / version / "site-packages/pip").exists()


def check_can_install() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (any Python may be given this file)
        raise Refusal("fetchbit needs Python 3.11 or later: run this with python3.11")
    if PACKAGED.exists():
        raise Refusal("the Debian package is installed: upgrade it with apt, or remove it first")
    if not (CLONE / "pyproject.toml").exists():
        raise Refusal("to install or upgrade, run the copy of this script in a clone")
    if f"{Path(sys.base_prefix).resolve()}/".startswith(HIDDEN):
        raise Refusal(
            f"the service's sandbox hides this Python, in {sys.base_prefix}: "
            "run this with /usr/bin/python3"
        )
    try:
        import ensurepip  # noqa: F401 (Debian packs it apart)
    except ImportError:
        raise Refusal("this Python cannot make environments: install python3-venv") from None


def warnings() -> Iterator[str]:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if not (shutil.which(compiler) and Path(sysconfig.get_path("include"), "Python.h").exists()):
        yield (
            "there is no C compiler, or no Python.h, so bulk draws will be far slower. "
            "On Debian, install gcc and python3-dev first"
        )
    for link in LINKS:
        if os.path.lexists(link) and not is_our_link(link):
            yield f"{link} is another copy, and is left alone. The service's is {LINKS[link]}"


def confirm() -> None:
    with contextlib.suppress(EOFError):
        if input("Go ahead? [y/N] ").strip().lower() in ("y", "yes"):
            return
    raise Refusal("nothing was done. Answer y, or pass --yes")


def carry_out(options: argparse.Namespace) -> None:
    removes = options.remove or options.hand_over
    if not removes:
        check_can_install()
    steps = list(removal(options.hand_over) if removes else installation())
    if not steps:
        print("The service is not installed.")
        return
    print("This will:", *(step.description for step in steps), sep="\n  ")
    for warning in () if removes else warnings():
        print(f"Warning: {warning}.", file=sys.stderr)
    if options.dry_run:
        return
    if os.geteuid() != 0:
        raise Refusal("nothing was done, as this needs root: run it with sudo")
    if not Path("/run/systemd/system").is_dir():
        raise Refusal("nothing was done, as systemd is not running here")
    if not options.yes:
        confirm()
    os.umask(0o022)  # the service's user must be able to read what root installs
    for number, step in enumerate(steps, 1):
        print(f"[{number}/{len(steps)}] {step.description}")
        try:
            step.action()
        except (OSError, subprocess.CalledProcessError) as error:
            raise Refusal(f"step {number} failed, and it is safe to try again: {error}") from None
    if options.remove:
        print(f"Removed. {CONFIG.parent}, your drop-ins, and the user and groups are kept.")
    elif not removes:
        print(
            f"fetchbit is running. Members of {GROUP} can try `fetchbit status`, after logging in "
            f"again.\nName your board in {CONFIG}, and run `sudo systemctl reload fetchbit`.\n"
            f"To remove the service: sudo python3 {REMOVER} --remove"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--remove", action="store_true", help="remove it, but keep its settings")
    parser.add_argument(
        "--hand-over", action="store_true", help=argparse.SUPPRESS
    )  # to the package
    parser.add_argument("--dry-run", action="store_true", help="only show what would be done")
    parser.add_argument("-y", "--yes", action="store_true", help="do not ask first")
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    try:
        carry_out(parser.parse_args())
    except (Refusal, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. It is safe to run this again.")


if __name__ == "__main__":
    main()
