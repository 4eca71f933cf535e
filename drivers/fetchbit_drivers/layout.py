"""How a source writes its readings, and how they become samples: `format`, `max` and the like."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from .driver import choice, integer
from .errors import SpecError
from .samples import MAX_LEVELS, sample_type

Readings = np.ndarray  # of Python's integers, where 64 bits might overflow

KEYS = ("format", "max", "min", "decimals", "column", "delta", "low_bits")
WIDEST = 1 << 64  # no reading reaches it
MOST_COLUMNS, MOST_DECIMALS = 1000, 18

_FORMATS_OF = {
    "max": ("binary", "decimal"),
    "min": ("binary", "decimal"),
    "decimals": ("decimal",),
    "column": ("hex", "decimal", "bits"),
    "delta": ("binary", "hex", "decimal"),
    "low_bits": ("binary", "hex", "decimal"),
}
_SPACES = bytes.maketrans(b"\t\n,;", b"    ")
_DIGITS = bytes.maketrans(b"123456789", b"0" * 9)
_COLUMN_BREAK = re.compile(rb"[ \t]*[,;][ \t]*| *\t *| +")  # an empty cell is a column too
_NUMBER = re.compile(r"[+-]?[0-9]{1,20}(?:\.([0-9]{1,20}))?")
_WORDS = {
    "bits": rb"[01]++",
    "hex": rb"(?:0[xX])?(?:(?:[0-9a-fA-F]{2})++|[0-9a-fA-F])",
    "wide hex": rb"(?:0[xX])?[0-9a-fA-F]{1,16}+",
}


class Layout:
    """A sample is its reading, or with `delta` the step to it, less `low` and modulo `levels`."""

    def __init__(self, options: Mapping[str, str]) -> None:
        self.format = choice(options, "format", ("binary", "hex", "decimal", "bits"))
        for key, formats in _FORMATS_OF.items():
            if key in options and self.format not in formats:
                raise SpecError(f"{key} is only for format={' or format='.join(formats)}")
        self.column = integer(options, "column", 1, MOST_COLUMNS, default=0)
        self.delta = choice(options, "delta", ("false", "true")) == "true"
        self._decimals = integer(options, "decimals", 0, MOST_DECIMALS, default=0)
        low_bits = integer(options, "low_bits", 1, 16, default=0)
        self.low, self.high = self._range(options, WIDEST if low_bits else MAX_LEVELS)
        self.levels = 1 << low_bits if low_bits else self.high - self.low + 1
        if self.levels > self.high - self.low + 1:
            raise SpecError(f"low_bits={low_bits} is more than the readings have; give their max=")
        self.is_plain = not (self.delta or low_bits or self.low)
        # Time stamps outgrow the range of their differences, and low bits need no range at all.
        is_unbounded = self.delta or self.high - self.low >= WIDEST - 1
        self._is_open = is_unbounded and self.format != "binary"
        self._kind = "wide hex" if self.format == "hex" and not self.is_plain else self.format
        sign = rb"[+-]?" if self.low or self._decimals or self._is_open else b""
        point = rb"(?:\.[0-9]{1,%d}+)?" % self._decimals if self._decimals else b""
        word = _WORDS.get(self._kind, sign + rb"[0-9]++" + point)
        self._words = re.compile(rb" *+(?:%s(?: ++|\Z))*+" % word)

    def _range(self, options: Mapping[str, str], most: int) -> tuple[int, int]:
        """The least and greatest reading, in steps of the last decimal place."""
        ends = {key: options[key] for key in ("min", "max") if key in options}
        for key, text in ends.items():
            if not (_NUMBER.fullmatch(text) and (Fraction(text) * 10**self._decimals) % 1 == 0):
                kind = (
                    f"number with {self._decimals} decimals" if self._decimals else "whole number"
                )
                raise SpecError(f"{key} must be a {kind}, not {text!r}")
        for scale in (10**self._decimals, 1):  # whole ends that cannot be readings count steps
            low = Fraction(ends.get("min", 0)) * scale
            usual: Fraction | int = 1 if self.format == "bits" else 255
            if self.format != "binary" and (most == WIDEST or self._decimals):
                usual = low + most - 1
            high = Fraction(ends["max"]) * scale if "max" in ends else usual
            if 0 < high - low < most and low >= -WIDEST // 2 and not (high % 1 or low % 1):
                return int(low), int(high)
        advice = "; for wider readings, keep their low_bits=" if most < WIDEST else ""
        raise SpecError(f"max must be from 1 to {most - 1} steps above min{advice}")

    @property
    def binary_type(self) -> np.dtype[np.generic]:
        """The least that holds the range: little-endian, and signed if `min` is negative."""
        widest = min(self.low, -1 - self.high) if self.low < 0 else self.high
        return np.min_scalar_type(widest).newbyteorder("<")

    def readings(self, lines: Sequence[bytes]) -> Readings | None:
        """Those of these lines, or None if any holds something else."""
        if self.column:
            rows = [columns_of(line) for line in lines if line.strip()]
            lines = [row[self.column - 1] if len(row) >= self.column else b"" for row in rows]
            if not all(lines):
                return None
        text = b"\n".join(lines).replace(b"\r\n", b" ").strip(b"\r").translate(_SPACES)
        if not self._words.fullmatch(text):
            return None
        if self._kind == "bits":
            return np.frombuffer(text.replace(b" ", b""), np.uint8) - ord("0")
        if self._kind == "hex":
            pairs = b"".join(word.removeprefix(b"0x").zfill(2) for word in text.lower().split())
            return np.frombuffer(bytes.fromhex(pairs.decode()), np.uint8)
        if self._kind == "wide hex":
            return np.array([int(word, 16) for word in text.split()], object)
        if self._decimals:
            parts = (word.partition(b".") for word in text.split())
            text = b" ".join(whole + part.ljust(self._decimals, b"0") for whole, _, part in parts)
        if text.strip() and b"0" * 19 not in text.translate(_DIGITS):
            values = np.fromstring(text, np.int64, sep=" ")  # much the quickest, where all fit
        else:
            values = np.array(list(map(int, text.split())), object)
        low, high = (-WIDEST // 2, WIDEST - 1) if self._is_open else (self.low, self.high)
        return values if ((low <= values) & (values <= high)).all() else None

    def samples(self, readings: Readings, before: list[int]) -> bytes:
        """`before` holds the reading that came just ahead of these, if it is known."""
        if not self.is_plain:
            low, span = self.low, self.high - self.low + 1
            span = span if span % self.levels else self.levels
            is_wide = max(span, *map(abs, (low, *before))) >> 61 or readings.dtype in ("O", "u8")
            readings = readings.astype(object if is_wide else np.int64)
            if self.delta:
                stamps = np.append(np.array(before, readings.dtype), readings)
                readings = np.diff(stamps)
                # A counter that is wider than the range wraps at a power of two.
                for at in np.flatnonzero((readings < low) & (stamps[:-1] > self.high)):
                    readings[at] += (1 << int(stamps[at]).bit_length()) % span
            readings = (readings - low) % span % self.levels
        return readings.astype(sample_type(self.levels)).tobytes()

    def complaint(self, line: bytes) -> str:
        wanted, places = self.format, self._decimals
        if self.format == "decimal" and not self._is_open:
            low, high = (f"{end / 10**places:.{places}f}" for end in (self.low, self.high))
            wanted += f" from min={low} up to max={high}" if self.low else f" up to max={high}"
        wanted += f" in column {self.column}" if self.column else ""
        advice = f"; see {keys}" if (keys := keys_for(line, self.column)) else ""
        return f"a line is not {wanted}: {line[:40].strip().decode('latin-1')!a}{advice}"


def columns_of(line: bytes) -> list[bytes]:
    return _COLUMN_BREAK.split(line.replace(b'"', b"").strip(b" \r"))


def keys_for(line: bytes, column: int = 0) -> str:
    """The keys that would read such a line of decimal numbers, if it has any."""
    cells = [_NUMBER.fullmatch(cell.decode("latin-1")) for cell in columns_of(line.strip())]
    if not (found := {place: cell for place, cell in enumerate(cells, 1) if cell}):
        return ""
    numbers, keys = [found[column]] if column in found else list(found.values()), []
    if len(cells) > 1 and column not in found:
        place = min(found) if len(found) == 1 else "N"
        keys.append(f"column={place} for one of its {len(cells)} columns")
    if any(number[0].startswith("-") for number in numbers):
        keys.append("min= for negative readings")
    if decimals := max(len(number[1] or "") for number in numbers):
        keys.append(f"decimals={decimals} with max= for the largest reading")
    elif (largest := max(abs(int(number[0])) for number in numbers)) > 255:
        keys += ["max= for the largest reading"] * (largest < MAX_LEVELS)
        keys += ["low_bits= for wide readings", "delta=true for time stamps"]
    return ", ".join(keys)
