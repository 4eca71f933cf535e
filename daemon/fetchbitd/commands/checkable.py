"""Draws that others can check: from a list by the public rule, with receipts, and by real dice."""

import contextlib
import io
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

import click

from fetchbit.errors import InvalidRequest, SourceUnavailable
from fetchbit.samplers import Blocking
from fetchbitd.commands.formats import write_bytes
from fetchbitd.commands.opening import Opener, local
from fetchbitd.commands.progress import Meter, progress
from fetchbitd.files.lines import chosen
from fetchbitd.public import OutOfDigits, Picks, Receipt, Terms, digest, draw

MOST_PICKS = 10**7  # by the rule, which holds its winners: minutes of work, and under a gigabyte
_AHEAD = 32  # bytes used for each one that is fetched ahead, which may be wasted
_SHOWN = 20  # rolls that a prompt repeats

if TYPE_CHECKING:
    from fetchbit_drivers.sources.dice import Dice

_Result = TypeVar("_Result")
_Attempt = Callable[[list[int]], tuple[_Result, int]]  # also gives how many digits it used
_say = partial(click.echo, err=True)


@dataclass(frozen=True)
class ListDraw:
    command: str
    picks: Picks
    labels: Callable[[], Iterable[str]]
    reading: dict[str, Any]  # the flags by which the file was read

    def terms(self) -> Terms:
        picks = self.picks
        digests = digest(self.labels()), digest(picks.weights or repeat(1, picks.entries))
        return Terms(self.command, picks.count, picks.replace, picks.entries, *digests)

    def labels_of(self, winners: list[int]) -> list[str]:
        return chosen(self.labels(), winners)

    def winners(self, connect: Opener, path: str | None) -> list[int]:
        """The receipt, if there is a `path` for one, is safe on disk before they are known."""
        if self.picks.count > MOST_PICKS:
            raise InvalidRequest(f"the public rule makes at most {MOST_PICKS:,} picks")
        if connect.record:
            _say("fetchbit: this recording repeats the draw only with --receipt")
        if path is None:
            return _drawn(connect, self.picks)[0]
        terms = self.terms()
        with _new_file(path) as file:  # first, so that no roll is wasted
            winners, source, digits = _drawn(connect, self.picks)
            receipt = Receipt(
                **vars(terms),
                commitment=terms.commit(),
                reading=self.reading,
                source=source,
                base=source.get("sides", 256),
                digits=digits,
                positions=[index + 1 for index in winners],
                result=self.labels_of(winners),
            )
            file.write(receipt.text())
        _say(f"fetchbit: wrote {path}, for the commitment {receipt.commitment}")
        return winners


@contextlib.contextmanager
def _new_file(path: str) -> Iterator[TextIO]:
    try:
        file = open(path, "x", encoding="utf-8")  # noqa: SIM115 (closed below)
    except FileExistsError:
        raise InvalidRequest(f"will not write a receipt over {path}, which exists") from None
    except OSError as error:
        raise InvalidRequest(f"cannot write the receipt {path}: {error.strerror}") from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        os.unlink(path)
        raise


def _drawn(connect: Opener, picks: Picks) -> tuple[list[int], dict[str, Any], list[int]]:
    """The winners, the source as a receipt gives it, and the digits that were read."""
    if dice := connect.dice():

        def attempt(digits: list[int]) -> tuple[tuple[list[int], list[int]], int]:
            winners = draw(picks, unread := iter(digits), dice.sides)
            used = len(digits) - len(list(unread))
            return (winners, digits[:used]), used

        winners, digits = roll(dice, attempt)
        return winners, {"kind": "dice", "sides": dice.sides, "min": dice.lowest}, digits
    digits, origins = [], set[str]()
    with connect() as rng, progress(rng, Meter(None, "bytes"), prints=False):
        winners = draw(picks, _fetched(rng, digits, origins), 256)
    if [spec.kind for spec in connect.specs()] == ["seed"]:
        return winners, {"kind": "seed", "text": connect.specs()[0].target}, digits
    return winners, {"kind": "bytes", "origins": sorted(origins)}, digits


def _fetched(rng: Blocking, digits: list[int], origins: set[str]) -> Iterator[int]:
    """The source's bytes, which are added to `digits` as they are taken."""
    while True:
        reply = rng._ask({"op": "fetch", "length": min(1 + len(digits) // _AHEAD, 2**16)})
        origins.update(reply["origins"])
        for byte in reply["data"]:
            digits.append(byte)
            yield byte


def roll(dice: "Dice", attempt: _Attempt[_Result]) -> _Result:
    """Takes rolls from a file or a prompt, until there are enough.

    A draw is tried from its start on the rolls so far. The same rolls give the same steps, so that
    is as fair as pausing it, and any roll can be taken back. No result is shown until they end.
    """
    from fetchbit_drivers import SourceError  # the drivers are slow to import

    digits = []
    try:
        if dice.target or not sys.stdin.isatty():
            digits = dice.stored_digits() if dice.target else dice.digits_in(sys.stdin.buffer)
    except SourceError as error:
        raise InvalidRequest(f"source dice:{dice.target or '<stdin>'}: {error}") from None
    if not (dice.target or digits):
        with _terminal() as keyboard:
            digits = _typed(dice, attempt, keyboard)
    try:
        result, used = attempt(digits)
    except OutOfDigits as lack:
        raise SourceUnavailable(
            f"too few rolls: {_more(dice, lack)} needed. Keep these {len(digits):,} and add to "
            "them, since starting again would favour some results"
        ) from None
    left = f"; {len(digits) - used:,} left over: {_faces(dice, digits[used:])}"
    _say(f"fetchbit: used {used:,} of {len(digits):,} rolls{left if digits[used:] else ''}")
    # Fair rolls stay so low once in a million times. The rolls of a smaller die always do.
    if ((max(digits, default=0) + 1) / dice.sides) ** len(digits) < 1e-6:
        highest = max(digits) + dice.lowest
        _say(f"fetchbit: no roll is above {highest}: is sides={dice.sides} right?")
    return result


def serve(connect: Opener, run: Callable[[Blocking], None], bits: Callable[[], float]) -> None:
    """Gives a source to `run`, which prints variates. `bits` estimates what dice must give it."""
    if not (dice := connect.dice()):
        with connect() as rng:
            return run(rng)
    from fetchbit_drivers.sources.dice import fair_bytes

    def attempt(digits: list[int]) -> tuple[bytes, int]:
        made, printed = list(fair_bytes(digits, dice.sides)), io.BytesIO()
        with (
            local(bytes(byte for byte, _ in made)) as rng,
            io.TextIOWrapper(printed, sys.stdout.encoding) as output,
            contextlib.redirect_stdout(output),
        ):
            try:
                run(rng)
            except SourceUnavailable:
                raise OutOfDigits(bits() + 8 - len(digits) * math.log2(dice.sides)) from None
            taken = rng.status()["sources"][0]["bytes_used"]
            return printed.getvalue(), made[taken - 1][1] if taken else 0

    return write_bytes(roll(dice, attempt))


def _terminal() -> contextlib.AbstractContextManager[TextIO]:
    if sys.stdin.isatty():
        return contextlib.nullcontext(sys.stdin)
    try:
        return open("/dev/tty", errors="replace")  # standard input may have held the list
    except OSError:
        raise InvalidRequest("there is no terminal to ask for rolls at; use dice:FILE") from None


def _typed(dice: "Dice", attempt: _Attempt[object], keyboard: TextIO) -> list[int]:
    from fetchbit_drivers import SourceError

    digits: list[int] = []
    _say(f"Type the rolls of a fair die with {dice.sides} sides. u takes the last one back.")
    while True:
        try:
            attempt(digits)
            is_enough, question = True, "That is enough. Press Enter to draw, or u to undo"
        except OutOfDigits as lack:
            is_enough, question = False, f"{_more(dice, lack).capitalize()} needed"
        so_far = f"{len(digits):,} so far: {_faces(dice, digits)}. " if digits else ""
        _say(f"{so_far}{question}> ", nl=False)
        if (line := keyboard.readline()).strip().lower() in ("u", "undo"):
            del digits[-1:]
            continue
        try:
            digits += dice.digits(line)
        except SourceError as error:
            _say(f"{str(error).removeprefix('line 1, ')}. None of that line is taken.")
            continue
        if is_enough or not line:
            return digits


def _more(dice: "Dice", lack: OutOfDigits) -> str:
    """Beyond the entropy, a draw takes about one roll to come clear of a boundary."""
    rolls = round(max(0.0, lack.missing) / math.log2(dice.sides) + 1)
    return "about 1 more roll is" if rolls == 1 else f"about {rolls:,} more rolls are"


def _faces(dice: "Dice", digits: list[int]) -> str:
    last = " ".join(str(digit + dice.lowest) for digit in digits[-_SHOWN:])
    return f"... {last}" if len(digits) > _SHOWN else last
