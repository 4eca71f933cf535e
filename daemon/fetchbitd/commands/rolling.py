"""Draws from real dice: rolls from a file or a prompt, until there are enough.

A draw is tried from its start on the rolls so far. The same rolls give the same steps, so that is
as fair as pausing it, and any roll can be taken back. No result is shown until the rolls are final.
"""

import contextlib
import io
import math
import sys
from collections.abc import Callable
from typing import TextIO, TypeVar

import click

from fetchbit.errors import InvalidRequest, SourceUnavailable
from fetchbit.samplers import Blocking
from fetchbit_drivers import SourceError
from fetchbit_drivers.sources.dice import Dice, fair_bytes
from fetchbitd.commands.formats import write_bytes
from fetchbitd.commands.opening import local
from fetchbitd.public import OutOfDigits

_Result = TypeVar("_Result")
_Attempt = Callable[[list[int]], tuple[_Result, int]]  # also gives how many digits it used

_SHOWN = 20  # rolls that a prompt repeats


def roll(dice: Dice, attempt: _Attempt[_Result]) -> _Result:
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
        _say(
            f"fetchbit: no roll is above {max(digits) + dice.lowest}: is sides={dice.sides} right?"
        )
    return result


def roll_for_law(dice: Dice, run: Callable[[Blocking], None], bits: Callable[[], float]) -> None:
    """Gives `run`, which prints variates and takes about so many `bits`, the bytes of the rolls."""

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

    write_bytes(roll(dice, attempt))


def _terminal() -> contextlib.AbstractContextManager[TextIO]:
    if sys.stdin.isatty():
        return contextlib.nullcontext(sys.stdin)
    try:
        return open("/dev/tty", errors="replace")  # standard input may have held the list
    except OSError:
        raise InvalidRequest("there is no terminal to ask for rolls at; use dice:FILE") from None


def _typed(dice: Dice, attempt: _Attempt[object], keyboard: TextIO) -> list[int]:
    digits: list[int] = []
    _say(f"Type the rolls of a fair die with {dice.sides} sides. u takes the last one back.")
    while True:
        try:
            attempt(digits)
            is_enough, question = True, "That is enough. Press Enter to draw, or u to undo"
        except OutOfDigits as lack:
            is_enough, question = False, f"{_more(dice, lack).capitalize()} needed"
        so_far = f"{len(digits):,} so far: {_faces(dice, digits)}. " if digits else ""
        click.echo(f"{so_far}{question}> ", nl=False, err=True)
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


def _more(dice: Dice, lack: OutOfDigits) -> str:
    """Beyond the entropy, a draw takes about one roll to come clear of a boundary."""
    rolls = round(max(0.0, lack.missing) / math.log2(dice.sides) + 1)
    return "about 1 more roll is" if rolls == 1 else f"about {rolls:,} more rolls are"


def _faces(dice: Dice, digits: list[int]) -> str:
    last = " ".join(str(digit + dice.lowest) for digit in digits[-_SHOWN:])
    return f"... {last}" if len(digits) > _SHOWN else last


def _say(text: str) -> None:
    click.echo(text, err=True)
