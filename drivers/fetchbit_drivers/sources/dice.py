"""Rolls of real dice, which are taken to be fair: as digits, and as exactly fair bytes."""

import codecs
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import BinaryIO

from ..driver import Driver, integer
from ..errors import Ended, SourceError, open_failure

MOST_SIDES = 10**6  # more than any die, drum or wheel has
LARGEST_FILE = 1 << 22  # bytes: weeks of rolling, and an end to reading a device
_REJECTED = 32  # a byte waits for more rolls until at most 1 try in so many would fail


class Dice(Driver):
    takes_target = "optional"
    keys = ("sides", "min")
    _tested = False  # no test can judge a few dozen rolls
    _read_once = True
    _bytes = b""

    def __init__(self, target: str, options: Mapping[str, str]) -> None:
        super().__init__(target, options)
        self.sides = integer(options, "sides", 2, MOST_SIDES, 6)
        self.lowest = integer(options, "min", 0, 1, 1)
        self._highest = self.lowest + self.sides - 1
        # Faces may touch where they can be told apart. With 1 to 10, a 0 can only end a 10.
        face = "[0-9]" if self._highest < 10 else "[0-9]+"
        face = "10|[0-9]" if (self.lowest, self._highest) == (1, 10) else face
        self._token = re.compile(rf"{face}|heads?|tails?|[^\s,;]", re.IGNORECASE)

    def digits(self, text: str) -> list[int]:
        """Each roll's face less the lowest face. `SourceError` gives the place of a bad one."""
        digits: list[int] = []
        for number, line in enumerate(text.splitlines(), 1):
            for token in self._token.finditer(line.partition("#")[0]):
                if (digit := self._digit(token[0])) is None:
                    place = f"line {number}, column {token.start() + 1} (roll {len(digits) + 1})"
                    raise SourceError(f"{place}: {self._complaint(token[0][:20])}")
                digits.append(digit)
        return digits

    def _digit(self, face: str) -> int | None:
        if (self.sides, self.lowest) == (2, 1) and face[0] in "HhTt":
            return int(face[0] in "Tt")
        if face.isascii() and face.isdigit() and len(face) <= len(str(MOST_SIDES)):
            return int(face) - self.lowest if self.lowest <= int(face) <= self._highest else None
        return None

    def _complaint(self, face: str) -> str:
        advice = "sides=N gives the number of faces"
        if face[0] in "HhTt":
            advice = "for a coin, give sides=2 and no min"
        elif not face.strip("0"):
            advice = "if the faces start at 0, give min=0"
        elif not face.isdigit():
            advice = "put spaces or commas between rolls, and # before a comment"
        elif len(face) > len(str(self._highest)):
            advice = "put spaces or commas between rolls"
        return f"{face!r} is not a face from {self.lowest} to {self._highest}; {advice}"

    def digits_in(self, file: BinaryIO) -> list[int]:
        data = file.read(LARGEST_FILE + 1)
        if len(data) > LARGEST_FILE:
            raise SourceError(f"the rolls take more than {LARGEST_FILE >> 20} MiB")
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return self.digits(data.decode("utf-16" if is_wide else "utf-8-sig", "replace"))

    def stored_digits(self) -> list[int]:
        try:
            with open(self.target, "rb") as file:
                return self.digits_in(file)
        except OSError as error:
            raise open_failure(self.target, error) from None

    def open(self) -> None:
        if not self.target:
            raise SourceError("only the fetchbit command asks for rolls; name a file, as dice:FILE")
        self._bytes = bytes(byte for byte, _ in fair_bytes(self.stored_digits(), self.sides))

    def read(self, timeout: float) -> bytes:
        data, self._bytes = self._bytes, b""
        if not data:
            raise Ended("too few rolls: keep them all, add more at the end, and draw again")
        return data


def fair_bytes(digits: Iterable[int], base: int) -> Iterator[tuple[int, int]]:
    """Independent and exactly uniform bytes, each with the number of digits read so far.

    `value` is uniform on [0, size), given all that was yielded, and a fair digit keeps it so. If
    it lies below the last multiple of 256, its remainder and quotient by 256 are uniform and
    independent. If not, it is uniform on what is left. So when a byte comes says nothing of any
    byte's value, and running out of digits favours none. More digits only add bytes at the end.
    Under 3% of the digits' entropy is lost.
    """
    value, size = 0, 1
    for used, digit in enumerate(digits, 1):
        value, size = value * base + digit, size * base
        while _REJECTED * (size % 256) <= size:
            quotient, byte = divmod(value, 256)
            if quotient < size // 256:
                value, size = quotient, size // 256
                yield byte, used
            else:
                value, size = byte, size % 256
