"""Which boards are attached."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports_common import ListPortInfo

from .boards import BOARDS, usb_id, usb_ports
from .errors import printable

DEV = Path("/dev")
HWRNG = Path("/sys/class/misc/hw_random/rng_current")
# It has the id of FTDI's serial adapters, and gets a port like them, but sends nothing there.
INFINITE_NOISE = ("0403:6015", "Infinite Noise TRNG")


class Device(NamedTuple):
    model: str
    path: str
    usb_id: str
    spec: str
    known: bool = True  # to be a random number generator


def attached() -> list[Device]:
    """Found by reading sysfs alone."""
    ports = usb_ports()
    twins = Counter((port.vid, port.pid, port.serial_number) for port in ports)
    devices = []
    for port in ports:
        # OneRNGs all have one serial number, so the name by id could go to either.
        unique = twins[port.vid, port.pid, port.serial_number] == 1
        name = _lasting_name(port.device, "by-id" if unique else "by-path")
        devices.append(_on_port(port, name))
    for node in sorted(DEV.glob("chaoskey*")):
        devices.append(Device("ChaosKey", str(node), "1d50:60c6", f"file:{node}"))
    # A container sees the host's sysfs, but not its devices.
    if (current := _kernel_generator()) != "none" and (DEV / "hwrng").exists():
        devices.append(Device(f"hwrng ({current})", f"{DEV}/hwrng", "", f"file:{DEV}/hwrng"))
    return sorted(devices, key=lambda device: not device.known)


def _on_port(port: ListPortInfo, name: str) -> Device:
    its_id = usb_id(port)
    for kind, driver in BOARDS.items():
        if model := driver.model_at(port):
            return Device(model, port.device, its_id, f"{kind}:{name}")
    if (its_id, port.product) == INFINITE_NOISE:
        return Device("Infinite Noise", port.device, its_id, "command:infnoise --raw,entropy=3")
    label = printable(port.product or "USB serial port")
    return Device(label, port.device, its_id, f"serial:{name}", known=False)


def _lasting_name(device: str, folder: str) -> str:
    """A name that survives a replug, after which ttyACM0 may be ttyACM1."""
    links = sorted((DEV / "serial" / folder).glob("*"))
    return next((printable(str(link)) for link in links if link.resolve() == Path(device)), device)


def _kernel_generator() -> str:
    try:
        return printable(HWRNG.read_text(errors="replace").strip()) or "none"
    except OSError:
        return "none"
