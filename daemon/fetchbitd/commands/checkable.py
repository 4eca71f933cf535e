"""Draws from a list by the public rule, with their commitments and receipts."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TextIO

import click

from fetchbit.errors import InvalidRequest
from fetchbit.samplers import Blocking
from fetchbitd.commands.opening import Opener
from fetchbitd.commands.progress import Meter, progress
from fetchbitd.files.lines import chosen
from fetchbitd.public import Picks, Receipt, Terms, digest, draw

MOST_PICKS = 10**7  # by the rule, which holds its winners: minutes of work, and under a gigabyte
_AHEAD = 32  # bytes used for each one that is fetched ahead, which may be wasted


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
            click.echo("fetchbit: this recording repeats the draw only with --receipt", err=True)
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
        click.echo(f"fetchbit: wrote {path}, for the commitment {receipt.commitment}", err=True)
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
        from fetchbitd.commands.rolling import roll  # the drivers are slow to import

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
