"""The TrueRNG and the TrueRNGpro."""

import time
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from ..errors import HealthFailure, SourceError
from ..health.sp800_90b import RepetitionCount
from .board import Board, Mode

KNOCK = (110, 300, 110)
KNOCK_SECONDS = 0.2  # on each step, so that the board sees them apart
SWITCH_SECONDS = 1.0  # the vendor's wait after the last step

# Whitened output shows nearly all 256 byte values in this many bytes, and the text modes about 20.
PROBE_BYTES, WHITENED_VALUES = 2048, 200

# A raw packet is two 10-bit samples, each as a high and a low byte. The top bits number the bytes.
PACKET = 4
# The vendor leaves bits 5 and 4 of a high byte unspecified.
PLACES = np.arange(PACKET)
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
        self.port.set_dtr(True)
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
        data = self._partial + data
        whole = len(data) - len(data) % PACKET
        self._partial = data[whole:]
        if not _aligned(data[:whole]):
            raise SourceError("a raw packet is malformed")
        payload = np.frombuffer(data[:whole], np.uint8).astype("<u2")
        samples = ((payload[0::2] & HIGH_BITS) << 6) | (payload[1::2] & LOW_BITS)
        for index, generator in enumerate(self._generators):
            try:
                generator.feed(samples[index::2])
            except HealthFailure as error:
                raise HealthFailure(f"generator {index + 1}: {error}") from None
        return bytes(samples.tobytes())


def _aligned(packets: bytes) -> bool:
    rows = np.frombuffer(packets, np.uint8).reshape(-1, PACKET)
    return bool((rows >> 6 == PLACES).all())


def _unfinished_packet(probe: bytes) -> bytes:
    """The start of the packet in which `probe` ends."""
    return probe[-1 - (probe[-1] >> 6) :]


def _is_raw(probe: bytes) -> bool:
    end = len(probe) - len(_unfinished_packet(probe))
    return _aligned(probe[end - PROBE_BYTES // 2 : end])
