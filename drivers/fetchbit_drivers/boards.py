"""The boards that have a driver, and which are attached."""

import contextlib
import re
import time
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from .driver import choice, whole_and_rest
from .errors import Absent, HealthFailure, SourceError, printable
from .health import RepetitionCount
from .port import PortDriver

STALE_SECONDS = 0.25  # bytes from before the set-up can still arrive for this long


class Mode(NamedTuple):
    entropy: float  # the default claim, in bits a sample
    code: int = 0  # what selects it on the board


class Board(PortDriver):
    """What the boards share: being found by USB id, and modes that each have an entropy claim."""

    takes_target = "optional"
    keys = ("mode",)
    _serves_tail = False  # a board has no end but a breakdown, and its last bytes may show it

    models: ClassVar[Mapping[str, str]]  # by USB id
    modes: ClassVar[Mapping[str, Mode]]  # the first is the default
    baud: ClassVar[int] = 9600  # means nothing to most USB boards

    _left_default = False

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        self.mode_name = choice(options, "mode", self.modes)
        self.mode = self.modes[self.mode_name]
        self.entropy = self.mode.entropy

    @classmethod
    def model_at(cls, port: ListPortInfo) -> str | None:
        return cls.models.get(usb_id(port))

    def open(self) -> None:
        usb_ids = " or ".join(self.models)
        failure: SourceError = Absent(f"no board with USB id {usb_ids} is attached")
        for name in [self.target] if self.target else self._attached():
            try:
                self.port.open(name, self.baud)
            except SourceError as error:
                failure = error  # another source may have this one, and leave us the next
            else:
                self._left_default = self.mode_name != next(iter(self.modes))
                return self.start()
        raise failure

    def start(self) -> None:
        """Bring the open board from any state to streaming in `self.mode`."""
        self.port.raise_dtr()
        self.port.discard(STALE_SECONDS)

    def restore(self) -> None:
        """Bring the open board back to its default mode, without `pause` and within 0.7 s."""

    def close(self) -> None:
        # A mode can outlive a close. The next program would take raw output for whitened.
        if self._left_default:
            self._left_default = False
            with contextlib.suppress(SourceError):
                self.port.idle()  # raises after an unplug, when the name may be another device's
                self.restore()
        super().close()

    def _attached(self) -> list[str]:
        return [port.device for port in usb_ports() if self.model_at(port)]


def usb_ports() -> list[ListPortInfo]:
    """The USB serial ports, from sysfs. None is opened, since that resets some boards."""
    return sorted(port for port in list_ports.comports() if port.vid is not None)


def usb_id(port: ListPortInfo) -> str:
    return f"{port.vid:04x}:{port.pid:04x}"


KNOCK = (110, 300, 110)
KNOCK_SECONDS = 0.2  # on each step, so that the board sees them apart
SWITCH_SECONDS = 1.0  # the vendor's wait after the last step

# Whitened output shows nearly all 256 byte values in this many bytes, and the text modes about 20.
PROBE_BYTES, WHITENED_VALUES = 2048, 200

# A raw packet is two 10-bit samples, each as a high and a low byte. The top bits number the bytes.
PACKET = 4
# The vendor leaves bits 5 and 4 of a high byte unspecified.
HIGH_BITS, LOW_BITS = 0x0F, 0x3F


class TrueRNG(Board):
    """TrueRNG v1, v2 and v3. It takes no commands, and streams while DTR is high."""

    models: ClassVar = {"04d8:f5fe": "TrueRNG"}
    modes: ClassVar = {"whitened": Mode(entropy=7)}  # the vendor states no min-entropy


class TrueRNGpro(Board):
    """TrueRNGpro and its V2. A sequence of baud rates, the knock, selects the mode."""

    models: ClassVar = {"16d0:0aa0": "TrueRNGpro", "04d8:ebb5": "TrueRNGpro V2"}
    modes: ClassVar = {
        "whitened": Mode(entropy=7, code=300),  # the vendor states no min-entropy
        "generator1": Mode(entropy=7, code=4800),
        "generator2": Mode(entropy=7, code=9600),
        # The narrowest bell that the vendor accepts has 5.6 bits if the samples are independent.
        "raw": Mode(entropy=3, code=19200),
    }
    baud = KNOCK[0]

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        self._raw = self.mode_name == "raw"
        self.levels = 1024 if self._raw else 256

    def start(self) -> None:
        self._finish_knock(self.mode, self.port.discard)  # another program may have left any mode
        self.port.raise_dtr()
        self.port.discard(SWITCH_SECONDS)
        probe = self.port.expect(PROBE_BYTES, "the first bytes")
        if self._raw:
            if not _is_raw(probe):
                raise HealthFailure("the output is not raw packets: the board ignored the knock")
            self._partial = _unfinished_packet(probe)
            # Interleaved with a live generator, a stuck one would make no run.
            self._generators = [RepetitionCount(self.mode.entropy) for _ in range(2)]
        elif len(set(probe)) < WHITENED_VALUES or _is_raw(probe):
            raise HealthFailure("the output is not whitened bytes: the board ignored the knock")

    def restore(self) -> None:
        self.port.open(self.port.name, KNOCK[0])
        self._finish_knock(self.modes["whitened"], time.sleep)

    def _finish_knock(self, mode: Mode, wait: Callable[[float], None]) -> None:
        """Opening the port was the first step. The vendor's tools reopen it at each."""
        for baud in (*KNOCK[1:], mode.code):
            wait(KNOCK_SECONDS)
            self.port.open(self.port.name, baud)

    def read(self, timeout: float) -> bytes:
        data = self.port.gather(timeout)
        if not self._raw:
            return data
        data, self._partial = whole_and_rest(self._partial + data, PACKET)
        if not _aligned(data):
            raise SourceError("a raw packet is malformed")
        payload = np.frombuffer(data, np.uint8).astype("<u2")
        samples = ((payload[0::2] & HIGH_BITS) << 6) | (payload[1::2] & LOW_BITS)
        for index, generator in enumerate(self._generators):
            try:
                generator.feed(samples[index::2])
            except HealthFailure as error:
                raise HealthFailure(f"generator {index + 1}: {error}") from None
        return bytes(samples.tobytes())


def _aligned(packets: bytes) -> bool:
    rows = np.frombuffer(packets, np.uint8).reshape(-1, PACKET)
    return bool((rows >> 6 == np.arange(PACKET)).all())


def _unfinished_packet(probe: bytes) -> bytes:
    """The start of the packet in which `probe` ends."""
    return probe[-1 - (probe[-1] >> 6) :]


def _is_raw(probe: bytes) -> bool:
    end = len(probe) - len(_unfinished_packet(probe))
    return _aligned(probe[end - PROBE_BYTES // 2 : end])


WARM_UP_BYTES = 10 * 1024  # more than its pool of 7168, which a change of mode does not clear


class OneRNG(Board):
    """It powers up paused, and takes four-letter commands that it does not acknowledge."""

    models: ClassVar = {"1d50:6086": "OneRNG"}
    # The makers put raw output at about 7 bits a byte, though not as min-entropy. Whitening is a
    # CRC, which adds none.
    modes: ClassVar = {
        "whitened": Mode(entropy=6, code=0),
        "raw": Mode(entropy=6, code=1),
        "whitened-rf": Mode(entropy=6, code=2),
        "raw-rf": Mode(entropy=6, code=3),
    }
    _running = False

    def start(self) -> None:
        self.port.raise_dtr()
        # The first newline ends any half command that an echo or another program left behind.
        self.port.write(b"\ncmdo\ncmd%d\ncmdw\n" % self.mode.code)
        self.port.drain()
        self._running = True
        self.port.write(b"cmdO\n")
        self.port.expect(WARM_UP_BYTES, "the first bytes")

    def restore(self) -> None:
        self.port.write(b"cmdo\ncmd%d\ncmdw\n" % self.modes["whitened"].code)

    def close(self) -> None:
        if self._running:
            self._running = False
            with contextlib.suppress(SourceError):
                self.port.write(b"cmdo\n")
        super().close()


class NeuG(Board):
    """On an FST-01. It streams while DTR is high, and the port's parity selects the mode."""

    models: ClassVar = {"234b:0001": "NeuG"}
    # Its raw mode is left out: the layout of the samples is not established.
    modes: ClassVar = {
        "whitened": Mode(entropy=7),  # SHA-256 output, designed for full entropy
        "filtered": Mode(entropy=3),  # CRC-32 output, of which the design needs 3.68 bits a byte
    }

    def start(self) -> None:
        if self.mode_name == "filtered":
            self.port.set_parity(odd=True)
        super().start()

    def restore(self) -> None:
        self.port.set_parity(odd=False)


BLOCK_BYTES = 16_000
VERSION_BYTES = 4
SHARED_ID = "1fc9:8111"  # the AlphaRNG has it too, and speaks another protocol
OWN_IDS = ("3975:0001", "3975:0002", "3975:0003", "3975:0004")
BIASED_ENTROPY = 4  # bits a byte: before version 2.0 the board leaves its bias to the host


class SwiftRNG(Board):
    """Each one-byte command gets a reply of fixed length, and then a status byte."""

    models: ClassVar = dict.fromkeys((SHARED_ID, *OWN_IDS), "SwiftRNG")
    modes: ClassVar = {  # the vendor states no min-entropy
        "whitened": Mode(entropy=7, code=ord("x")),
        "raw1": Mode(entropy=2, code=ord("<")),
        "raw2": Mode(entropy=2, code=ord(">")),
    }

    @classmethod
    def model_at(cls, port: ListPortInfo) -> str | None:
        is_another = usb_id(port) == SHARED_ID and "SwiftRNG" not in (port.product or "")
        return None if is_another else super().model_at(port)

    def start(self) -> None:
        self.port.drain()
        self.port.write(b"v")
        reply = _payload(self.port.expect(VERSION_BYTES + 1, "its version"), VERSION_BYTES)
        if not (version := re.fullmatch(rb".(\d)\.\d", reply)):
            raise SourceError(f"{reply!r} is not a SwiftRNG's version")
        biased = int(version[1]) < 2
        self.entropy = min(self.mode.entropy, BIASED_ENTROPY) if biased else self.mode.entropy
        self._ask()

    def read(self, timeout: float) -> bytes:
        while len(self._reply) <= BLOCK_BYTES:
            if not (data := self.port.read(timeout)):
                return b""
            self._reply += data
        # Nothing marks a reply's start, so a stray byte shows only as one too many at its end.
        block = _payload(self._reply + self.port.read(0), BLOCK_BYTES)
        self._ask()  # the board works on the next block while this one is tested
        return block

    def _ask(self) -> None:
        self._reply = b""
        self.port.write(bytes([self.mode.code]))


def _payload(reply: bytes, length: int) -> bytes:
    if len(reply) != length + 1:
        raise SourceError("a reply is too long: the board is out of step")
    if reply[-1]:
        raise SourceError(f"the board reports status {reply[-1]}")
    return reply[:-1]


BOARDS: dict[str, type[Board]] = {  # by the kind that names them in a spec
    "truerng": TrueRNG,
    "truerngpro": TrueRNGpro,
    "onerng": OneRNG,
    "neug": NeuG,
    "swiftrng": SwiftRNG,
}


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
        # A link's name survives a replug, after which ttyACM0 may be ttyACM1.
        links = sorted((DEV / "serial" / ("by-id" if unique else "by-path")).glob("*"))
        names = (printable(str(link)) for link in links if link.resolve() == Path(port.device))
        devices.append(_on_port(port, next(names, port.device)))
    for node in sorted(DEV.glob("chaoskey*")):
        devices.append(Device("ChaosKey", str(node), "1d50:60c6", f"file:{node}"))
    with contextlib.suppress(OSError):
        current, node = printable(HWRNG.read_text(errors="replace").strip()), DEV / "hwrng"
        # A container sees the host's sysfs, but not its devices.
        if current not in ("", "none") and node.exists():
            devices.append(Device(f"hwrng ({current})", str(node), "", f"file:{node}"))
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
