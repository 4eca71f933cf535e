"""The installed service in the guest, as its administrator and its users deal with it."""

import json
import re
import shlex

from system.guest import LONG_PATIENCE
from system.sources import ROOT

CONFIG = "/etc/fetchbit/fetchbit.toml"
URANDOM = '[[source]]\nkind = "urandom"\n'
BOARD = '[[source]]\nkind = "truerng"\nstall = 120\n'  # a busy host can starve the gadget
CLIENT_PATIENCE = 120  # seconds, in which the daemon may have to start
FETCHBIT = f"fetchbit --timeout {CLIENT_PATIENCE}"
ROLL = f"{FETCHBIT} draw integers low=1 high=7"

# alice may use sudo, and installs the service. bob has no rights.
_PREPARE = r"""
id alice || { useradd --create-home alice; useradd --create-home bob; }
echo 'alice ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/alice
"""
# To spare the emulated processor, the script's pip finds the libraries installed, and its compiler
# does not optimise. The package's Python, which has another prefix, does not see them.
_PREPARE_FOR_SCRIPT = r"""
[ ! -d /var/lib/libraries ] || exit 0
tar -xf /host/libraries.tar -C /var/lib
printf '[global]\nno-index = true\nno-build-isolation = false\n' >/etc/pip.conf
cat >>/etc/python3.11/sitecustomize.py <<END
import sys
if sys.prefix.startswith("/opt/fetchbit"):
    sys.path.insert(0, "/var/lib/libraries")
END
printf '#!/bin/sh\nexec /usr/bin/gcc "$@" -O0\n' >/usr/local/bin/x86_64-linux-gnu-gcc
chmod +x /usr/local/bin/x86_64-linux-gnu-gcc
"""
_SPARE = "/var/tmp/release.tar"  # what the release's script installed, for a second scenario
_INSTALLED = "find /opt /etc /usr/local/bin -name '*fetchbit*' -prune"
_REMOVE = """
dpkg --purge fetchbit
if [ -d /opt/fetchbit ]; then python3 /opt/fetchbit/install_service.py --remove --yes; fi
rm -rf /etc/fetchbit /etc/systemd/system/fetchbit.service.d /etc/udev/rules.d/*fetchbit*
"""
_RESET = """
systemctl stop 'fetchbit-*' 'scenario-*'
systemctl reset-failed
udevadm control --start-exec-queue
if [ -d /etc/systemd/system/fetchbit.service.d ]; then
    rm -r /etc/systemd/system/fetchbit.service.d; systemctl daemon-reload; systemctl stop fetchbit
fi
if [ -d /sys/kernel/config/usb_gadget/board ]; then
    bash /host/inside/gadget.sh unplug board; bash /host/inside/gadget.sh unplug modem
fi
"""


def manual(words):
    """The first block of shell commands in the manual that has these words."""
    page = (ROOT / "docs/operations.md").read_text()
    return next(block for block in re.findall(r"(?s)```sh\n(.*?)```", page) if words in block)


class Service:
    def __init__(self, guest):
        self.guest = guest
        self._cursor = ""
        guest.run(_PREPARE)

    def is_installed(self):
        return self.guest.attempt("test -f /lib/systemd/system/fetchbit.service")[0] == 0

    def in_clone(self, version, commands):
        """Runs commands as alice, in a fresh copy of the `current` or the `released` source."""
        self.guest.run(f"rm -rf ~alice/clone; {_PREPARE_FOR_SCRIPT}")
        unpack = f"mkdir clone; cd clone; tar -xf /host/{version}.tar --exclude=tests"
        return self.guest.run(f"{unpack}\n{commands}", user="alice", seconds=LONG_PATIENCE)

    def install(self):
        self.guest.run("ln -sfn /host/dist dist", user="alice")
        self.follow_manual("apt install ./")

    def install_by_script(self):
        # A strict umask, which sudo passes on, must not lock the service out of its own files.
        commands = manual("python3 install_service.py")
        return self.in_clone("current", f"umask 077; echo y | {{ {commands} }}")

    def install_release(self):
        if self.guest.attempt(f"tar -xPf {_SPARE}")[0] != 0:
            self.in_clone("released", "sudo python3 install_service.py --yes")
            self.guest.run(f"tar -cPf {_SPARE} $({_INSTALLED})")

    def remove(self):
        self.guest.run(_REMOVE)

    def follow_manual(self, words):
        return self.guest.run(
            f"echo y | {{ {manual(words)} }}", user="alice", seconds=LONG_PATIENCE
        )

    def reset(self):
        """Undo what the last scenario did, and start a new page in the journal."""
        self.guest.run(_RESET)
        self.guest.write(CONFIG, URANDOM)
        self.guest.run("systemctl start fetchbit")
        self.mark_journal()

    def configure(self, text):
        """The quickest way to new sources: a signal, which starts no second Python."""
        self.guest.write(CONFIG, text)
        self.mark_journal()
        self.guest.run(f"kill -HUP {self.show('MainPID')}")
        self.wait_for_journal("reloaded the configuration")

    def show(self, name, unit="fetchbit"):
        return self.guest.run(f"systemctl show --value --property={name} {unit}")

    def wait_for(self, name, words, unit="fetchbit"):
        show = f"systemctl show --value --property={name} {unit}"
        self.guest.until(f"{show} | tee /dev/fd/2 | grep -q {shlex.quote(words)}")

    def mark_journal(self):
        # A line of our own, since --after-cursor would skip the first line that a filter passes.
        mark = "journalctl --sync; systemd-cat echo mark; journalctl --sync"
        output = self.guest.run(f"{mark}; journalctl --quiet --lines=0 --show-cursor")
        self._cursor = output.rpartition("cursor: ")[2]

    def _journalctl(self, options):
        return f"journalctl --quiet --output=cat --cursor='{self._cursor}' {options}"

    def journal(self, options="-u fetchbit"):
        return self.guest.run(f"journalctl --sync; {self._journalctl(options)}")

    def wait_for_journal(self, words, options="-u fetchbit"):
        self.guest.until(f"{self._journalctl(options)} | grep -F {shlex.quote(words)}")

    def roll(self):
        assert self.guest.run(ROLL, user="alice") in set("123456")

    def status(self):
        return json.loads(self.guest.run(f"{FETCHBIT} status --json", user="alice"))

    def exposure(self, unit):
        report = self.guest.run(f"systemd-analyze security {unit}")
        return float(re.search(r"Overall exposure level.*: ([\d.]+)", report)[1])

    def capabilities(self, unit):
        """Every set of the running process, as numbers."""
        lines = self.guest.run(f"grep ^Cap /proc/{self.show('MainPID', unit)}/status")
        return {int(line.split()[1], 16) for line in lines.splitlines()}

    def gadget(self, action, name="board"):
        self.guest.run(f"bash /host/inside/gadget.sh {action} {name}")

    def serve_from_board(self, config=BOARD):
        self.gadget("plug")
        self.configure(config)
        self.wait_for("StatusText", "Serving from truerng")
