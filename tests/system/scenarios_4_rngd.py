"""What replaces rngd: feeding the kernel, and EGD for virtual machines."""

import random
import subprocess
import sys
from pathlib import Path

from support.daemons import Daemon
from support.sources import until
from system.installed import BOARD, FETCHBIT, URANDOM

FEEDER = "fetchbit-feed-kernel"
# The kernel's own record of each RNDADDENTROPY: its count of entropy stands still after boot.
TRACE = "/sys/kernel/tracing"
WATCH_CREDITS = f"""
mountpoint -q {TRACE} || mount -t tracefs none {TRACE}
echo 'cmd == 0x40085203' >{TRACE}/events/syscalls/sys_enter_ioctl/filter
echo 1 >{TRACE}/events/syscalls/sys_enter_ioctl/enable
: >{TRACE}/trace
"""
COUNT_CREDITS = f"""
echo 0 >{TRACE}/events/syscalls/sys_enter_ioctl/enable
grep -c sys_ioctl {TRACE}/trace || true
"""
EGD = "python3 /host/inside/egd_client.py"


def feed(guest, service):
    """What one run of the unit says, and how many times it asks the kernel for credit."""
    service.mark_journal()
    guest.run(f"{WATCH_CREDITS}systemctl start {FEEDER}")
    return service.journal(f"-u {FEEDER}"), int(guest.run(COUNT_CREDITS))


def test_the_timer_credits_a_boards_bytes(guest, service):
    service.serve_from_board()
    guest.run(WATCH_CREDITS)
    service.follow_manual(f"{FEEDER}.timer")
    service.wait_for_journal("credited 512 bits", f"-u {FEEDER}")
    assert int(guest.run(COUNT_CREDITS)) == 1
    service.wait_for("SubState", "waiting", f"{FEEDER}.timer")
    assert service.exposure(FEEDER) <= 2.0
    holders = guest.run("grep -l '^[A-Za-z]*Capabilit.*=CAP_' /lib/systemd/system/fetchbit*.*e")
    assert holders == f"/lib/systemd/system/{FEEDER}.service"


def test_urandom_earns_no_credit_even_as_a_fallback(guest, service):
    service.serve_from_board(f"{BOARD}{URANDOM}fallback = true\n")
    said, credits = feed(guest, service)
    assert ("credited 512 bits" in said, credits) == (True, 1)
    service.gadget("unplug")
    service.wait_for("StatusText", "No source\\|urandom\\|absent")
    guest.run(f"{FETCHBIT} bytes 20000000 >/dev/null")  # what the board left in stock
    said, credits = feed(guest, service)
    assert ("no credit" in said, credits) == (True, 0)


def test_without_privilege_it_mixes_in_and_says_so(guest, service):
    service.serve_from_board()
    said = guest.run(f"{FETCHBIT} feed-kernel --once", user="alice")
    assert "Mixed in 64 bytes with no credit: crediting needs CAP_SYS_ADMIN" in said


def test_the_egd_unit_serves_its_group_and_outlives_the_daemon(guest, service):
    guest.run("useradd --system libvirt-qemu || true")
    service.follow_manual("fetchbit-egd.socket")
    assert "Permission denied" in guest.refused(f"{EGD} true", user="bob")
    # One connection takes more than the stock, both before and after the daemon is replaced.
    replace = "systemctl stop fetchbit.socket; sleep 2; systemctl start fetchbit"
    assert guest.run(f"{EGD} '{replace}'") == "20400 20400"
    assert guest.run(f"cd /; runuser -u libvirt-qemu -- {EGD} true") == "20400 20400"
    assert service.show("NRestarts", "fetchbit-egd") == "0"
    assert service.capabilities("fetchbit-egd") == {0}
    assert service.exposure("fetchbit-egd") <= 1.5


def test_qemus_rng_egd_gives_the_guest_its_bytes_from_fetchbit(guest, tmp_path):
    """This daemon runs on the host, on known bytes, which the guest must then read."""
    known = random.Random(0).randbytes(1 << 20)
    (tmp_path / "known").write_bytes(known)
    with Daemon("--source", f"replay:{tmp_path}/known") as daemon, daemon.client() as rng:
        expected = rng.bytes(1 << 16)
    with Daemon("--source", f"replay:{tmp_path}/known") as daemon:
        path, name = daemon.folder / "egd", daemon.folder.name.replace("_", "-")
        command = [Path(sys.executable).with_name("fetchbit"), "--connect", daemon.endpoint]
        bridge = subprocess.Popen([*command, "egd", path])
        try:
            until(path.exists)
            address = {"type": "unix", "data": {"path": str(path)}}
            backend = {"type": "socket", "data": {"addr": address, "server": False}}
            guest.monitor("chardev-add", {"id": name, "backend": backend})
            guest.monitor("object-add", {"qom-type": "rng-egd", "id": name, "chardev": name})
            guest.monitor("device_add", {"driver": "virtio-rng-pci", "id": name, "rng": name})
            rngs = "/sys/class/misc/hw_random"
            # The kernel takes a name that it does not know yet, and ignores it.
            guest.until(f"echo virtio_rng.1 >{rngs}/rng_current; grep rng.1 {rngs}/rng_current")
            guest.run("head -c 1024 /dev/hwrng >/dev/null")  # what the other device left buffered
            read = bytes.fromhex(guest.run("head -c 8192 /dev/hwrng | od -An -v -tx1"))
            guest.run(f"echo virtio_rng.0 >{rngs}/rng_current")
            guest.monitor("device_del", {"id": name})
            guest.until(f"! grep virtio_rng.1 {rngs}/rng_available")
        finally:
            bridge.terminate()
            bridge.wait()
    # The guest's kernel takes some for itself, in multiples of 16.
    places = [expected.find(read[start : start + 16]) for start in range(0, 8192, 16)]
    assert -1 not in places
    assert len(set(places)) == len(places)
