"""A Debian guest under QEMU, and a shell in it. It needs no KVM and has no network.

python tests/system/guest.py FOLDER COMMAND    runs a command in a guest that was kept
"""

import contextlib
import json
import shlex
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

# Seconds. An emulated processor on a busy host can be fifty times slower than a real one.
PATIENCE, LONG_PATIENCE = 300, 1800

KERNEL_LINE = (
    "root=/dev/vda rw console=ttyS0 quiet mitigations=off "
    f"systemd.default_timeout_start_sec={PATIENCE}"
)


class Guest:
    """Its sockets, its console's log and the files that it sees as /host are in `folder`."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.shared = self.folder / "host"
        self._qemu = None

    def is_running(self):
        with contextlib.suppress(OSError), self._connect("monitor"):
            return True
        return False

    def boot(self, image, kvm):
        """Nothing is written to the image: the guest's changes end with it."""
        options = {
            "-accel": "kvm" if kvm else "tcg",
            "-cpu": "max,-avx,-avx2",  # which are slower to emulate than to do without
            "-smp": "1",
            "-m": "2048",
            "-display": "none",
            "-kernel": image / "vmlinuz",
            "-initrd": image / "initrd",
            "-append": KERNEL_LINE,
            "-drive": f"file={image}/disk,format=raw,if=virtio,snapshot=on",
            "-virtfs": "local,path=host,mount_tag=host,security_model=none,readonly=on",
            "-serial": "file:console.log",
            "-qmp": "unix:monitor,server=on,wait=off",
            "-chardev": "socket,id=agent,path=agent,server=on,wait=off",
        }
        command = ["qemu-system-x86_64", "-nodefaults", "-no-reboot"]
        command += [word for option in options.items() for word in option]
        for device in (
            "virtio-rng-pci",
            "virtio-serial",
            "virtserialport,chardev=agent,name=agent",
        ):
            command += ["-device", device]
        with (self.folder / "qemu.log").open("w") as log:
            self._qemu = subprocess.Popen(
                command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        while not (self.is_running() and (self.folder / "agent").exists()):
            assert self._qemu.poll() is None, (self.folder / "qemu.log").read_text()
            time.sleep(0.1)
        self.attempt("systemctl is-system-running --wait", seconds=LONG_PATIENCE)

    def stop(self):
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()

    def attempt(self, command, user=None, seconds=PATIENCE):
        """The exit status and the output of a shell script, which stops at its first failure."""
        if user:
            command = f"cd ~{user}; runuser -u {user} -- bash -ec {shlex.quote(command)}"
        request = {"id": uuid.uuid4().hex, "command": command, "seconds": seconds}
        with self._connect("agent", seconds + PATIENCE) as agent:
            _send(agent, request)
            # The reply to a command that was interrupted may come first.
            reply = next(json.loads(line) for line in agent if request["id"] in line)
        assert reply["status"] is not None, f"{command}\ntimed out:\n{reply['output']}"
        return reply["status"], reply["output"].strip()

    def run(self, command, **options):
        """The output of a script that must succeed."""
        status, output = self.attempt(command, **options)
        assert status == 0, f"{command}\nended with status {status}:\n{output}"
        return output

    def refused(self, command, **options):
        """The output of a script that must fail."""
        status, output = self.attempt(command, **options)
        assert status != 0, f"{command}\nsucceeded:\n{output}"
        return output

    def until(self, command, **options):
        """The output of a script, once it succeeds."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            status, output = self.attempt(command, **options)
            if status == 0:
                return output
            time.sleep(1)
        raise AssertionError(f"{command}\nnever succeeded:\n{output}")

    def write(self, path, text):
        self.run(f"mkdir -p {Path(path).parent}; printf %s {shlex.quote(text)} >{path}")

    def monitor(self, command, arguments):
        """Give QEMU itself a command, such as one that adds a device."""
        with self._connect("monitor") as monitor:
            for name, given in (("qmp_capabilities", {}), (command, arguments)):
                _send(monitor, {"execute": name, "arguments": given})
                reply = next(r for r in map(json.loads, monitor) if r.keys() & {"return", "error"})
                assert "return" in reply, reply

    @contextlib.contextmanager
    def _connect(self, name, seconds=PATIENCE):
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(seconds)
            connection.connect(str(self.folder / name))
            with connection.makefile("rw") as lines:
                yield lines


def _send(lines, message):
    lines.write(json.dumps(message) + "\n")
    lines.flush()


if __name__ == "__main__":
    status, output = Guest(sys.argv[1]).attempt(sys.argv[2], seconds=LONG_PATIENCE)
    print(output)
    sys.exit(status)
