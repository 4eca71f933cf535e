"""Samples out of text or bytes, by `format`, `max` and the like, less banners and broken lines."""

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from .driver import MAX_LEVELS, choice, integer, sample_type, whole_and_rest
from .errors import HealthFailure, Restarted, SpecError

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

EXCERPT_LINES = 64  # that are kept for `check`, to tell columns apart
MAX_LINE = 4096  # bytes: a terminal's own limit
BOOT_BYTES = 1024  # a banner is looked for this far; the start-up test waits for as many anyway
JUNK_BYTES = 64  # that a reset may send ahead of the banner
MARK_BYTES = 13  # a banner's line is known by its end: too long for noise to make by chance
MAX_MARKS = 32  # lines of a banner that are remembered; each costs a search of every read

# Noise makes such a line at a given place about once in 2^24.
_TEXT_LINE = re.compile(rb"[\t -~]{6,}\r\n|[\t -~]{12,}\n")
_SHORT_LINES = re.compile(rb"(?:[\t -~]*\r\n|[\t -~]{2,}\n)*")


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
        places = self._decimals
        for key, text in ends.items():
            if not (_NUMBER.fullmatch(text) and (Fraction(text) * 10**places) % 1 == 0):
                kind = f"number with {places} decimals" if places else "whole number"
                raise SpecError(f"{key} must be a {kind}, not {text!r}")
        for scale in (10**places, 1):  # whole ends that cannot be readings count steps
            low = Fraction(ends.get("min", 0)) * scale
            usual: Fraction | int = 1 if self.format == "bits" else 255
            if self.format != "binary" and (most == WIDEST or places):
                usual = low + most - 1
            high = Fraction(ends["max"]) * scale if "max" in ends else usual
            if 0 < high - low < most and low >= -WIDEST // 2 and not (high % 1 or low % 1):
                return int(low), int(high)
        advice = "; for wider readings, keep their low_bits=" if most < WIDEST else ""
        raise SpecError(f"max must be from 1 to {most - 1} steps above min{advice}")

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


class Framing:
    """Readings into samples. It remembers the last reading, for `delta`."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._partial = b""
        self._last: list[int] = []
        self.excerpt: list[bytes] = []  # the first lines that counted

    def _samples(self, readings: Readings) -> bytes:
        before, self._last = self._last, readings[-1:].tolist() or self._last
        return self._layout.samples(readings, before)


class Lines(Framing):
    """Text. A line counts only if all of it is samples, and the line before it was too.

    So the first line, which may have lost its beginning, is dropped, as is the one after a banner.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.resynchronise()

    def resynchronise(self) -> None:
        """Serve nothing that came so far, nor the rest of its line."""
        self._partial, self._last = b"", []
        self._lines: list[bytes] = []
        self._in_step = self._endless = False

    @property
    def pending(self) -> int:
        """Bits that wait for the end of their line."""
        return len(self._partial) if self._layout.format == "bits" else 0

    def feed(self, data: bytes) -> bytes:
        """The samples up to the next bad line. The call that begins at one raises `Restarted`."""
        *lines, self._partial = self._split(self._partial + data)
        if len(self._partial) > MAX_LINE:
            lines.append(self._partial)
            self._partial = b""
        self._lines.extend(lines)
        pieces: list[bytes] = []
        count = len(self._lines)  # taking many at once is far quicker, until one is bad
        while lines := self._lines[: count if self._in_step else 1]:
            readings = self._parse(lines)
            if readings is None and len(lines) > 1:
                count = len(lines) // 2
                continue
            if readings is None and any(pieces):
                break
            del self._lines[: len(lines)]
            if readings is None:
                self._in_step, self._last = False, []
                too_long = len(lines[0]) > MAX_LINE and f"a line is longer than {MAX_LINE} bytes"
                raise Restarted(too_long or self._layout.complaint(lines[0]))
            if self._in_step:
                pieces.append(self._samples(readings))
                self.excerpt += filter(bytes.strip, lines[: EXCERPT_LINES - len(self.excerpt)])
            elif len(readings):
                self._in_step = True
        return b"".join(pieces)

    def _split(self, text: bytes) -> list[bytes]:
        """A board that has sent too much for a line sends no line ends, so none is waited for."""
        *lines, rest = text.split(b"\n")
        is_long = len(rest) > MAX_LINE or (self._endless and not lines)
        self._endless = is_long and not self._layout.column
        if self._endless and (cut := len(rest) if self._layout.format == "bits" else _cut(rest)):
            if self._layout.format == "bits" and not rest.strip(b"01"):
                self._in_step |= not (lines or self._lines)  # a bit cannot be cut in half
            return [*lines, *_fold(rest[:cut]), rest[cut:]]
        return [*lines, rest]

    def _parse(self, lines: list[bytes]) -> Readings | None:
        return self._layout.readings(lines) if max(map(len, lines)) <= MAX_LINE else None


class LongLines(Lines):
    """Text from a file or a program, whose lines may have any length."""

    def __init__(self, layout: Layout, from_the_start: bool) -> None:
        super().__init__(layout)
        self._in_step = from_the_start

    def end(self) -> bytes:
        """The last line may lack its line end."""
        return self.feed(b"\n")

    def _split(self, text: bytes) -> list[bytes]:
        lines = text.removeprefix(codecs.BOM_UTF8).replace(b"\r", b"\n").split(b"\n")
        if self._layout.column or max(map(len, lines)) <= MAX_LINE:
            return lines
        return [piece for line in lines for piece in _fold(line)]

    def _parse(self, lines: list[bytes]) -> Readings | None:
        is_dump = self._layout.format == "hex" and self._layout.column > 1 and self.excerpt
        if is_dump and len(lines) == len(columns_of(lines[0])) == 1:
            return np.empty(0, np.uint8)  # its last line is an offset alone
        return super()._parse(lines)


def _cut(line: bytes) -> int:
    """The place after its last separator, or 0."""
    return 1 + max(map(line.rfind, b" \t,;"))


def _fold(line: bytes) -> Iterator[bytes]:
    """Cuts after a separator. Without one, the even limit keeps pairs of hex digits whole."""
    while len(line) > MAX_LINE:
        cut = _cut(line[:MAX_LINE]) or MAX_LINE
        yield line[:cut]
        line = line[cut:]
    yield line


class Packed(Framing):
    """Readings of as many bytes as their range needs, with nothing between."""

    def feed(self, data: bytes) -> bytes:
        layout = self._layout
        if layout.is_plain and layout.levels == 256:
            return data
        # The least type that holds the range: little-endian, and signed if `min` is negative.
        widest = min(layout.low, -1 - layout.high) if layout.low < 0 else layout.high
        kind = np.min_scalar_type(widest).newbyteorder("<")
        data, self._partial = whole_and_rest(self._partial + data, kind.itemsize)
        readings = np.frombuffer(data, kind)
        if (largest := readings.max(initial=layout.low)) > layout.high:
            raise HealthFailure(f"a sample is {largest}, which is above max={layout.high}")
        if (least := readings.min(initial=layout.low)) < layout.low:
            raise HealthFailure(f"a sample is {least}, which is below min={layout.low}")
        return data if layout.is_plain else self._samples(readings)

    def end(self) -> bytes:
        self._partial = b""
        return b""


class Binary(Packed):
    """Bytes from a port, from after the boot banner if there is one. Its return means a reboot."""

    def __init__(self, layout: Layout, marks: dict[bytes, int]) -> None:
        """`marks` outlives a reopening, which may not reset the board.

        It has the end of each line of the banner, and how far before it a boot's output may begin.
        """
        super().__init__(layout)
        self._marks = marks
        self._held = b""
        self._unwanted = 0  # of the held bytes
        self._booting = True
        self._boot_text = 0  # bytes

    def resynchronise(self) -> None:
        """Serve nothing that came so far. It is kept, as it may be the first half of a banner."""
        self._unwanted = len(self._held)

    @property
    def pending(self) -> int:
        return len(self._held) - self._unwanted

    def feed(self, data: bytes) -> bytes:
        self._held += data
        if self._booting and not self._pass_banner():
            return b""
        if found := [at for mark in self._marks if (at := self._held.find(mark)) >= 0]:
            self._take(min(found))
            self._booting, self._boot_text = True, 0
            raise Restarted("the board sent its boot banner again")
        reach = max(self._marks.values(), default=0)
        return super().feed(self._take(max(0, len(self._held) - reach)))

    def _pass_banner(self) -> bool:
        """Drops text, and returns whether enough bytes follow it to tell that the boot is over."""
        text_before = self._boot_text
        while line := _TEXT_LINE.search(self._held, 0, BOOT_BYTES):
            self._boot_text += line.end()
            # Each line is kept, as some differ from boot to boot. Only its end is, as junk that
            # happens to be printable may have joined its front.
            if len(self._marks) < MAX_MARKS:
                self._marks.setdefault(line[0][-MARK_BYTES:], JUNK_BYTES + self._boot_text)
            self._take(line.end())
        if len(self._held) < BOOT_BYTES:
            if self._boot_text > text_before:  # shown only if no noise follows
                raise Restarted("lines of text came; if they are samples, give their format=")
            return False
        if self._boot_text and (rest := _SHORT_LINES.match(self._held, 0, BOOT_BYTES)):
            self._take(rest.end())
        self._booting = False
        return True

    def _take(self, count: int) -> bytes:
        """Removes `count` bytes, and returns the wanted ones."""
        wanted, self._held = self._held[self._unwanted : count], self._held[count:]
        self._unwanted = max(0, self._unwanted - count)
        return wanted
