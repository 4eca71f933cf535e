"""Long draws in pieces, so that they can be printed as they come, with a bar on a terminal."""

import contextlib
import datetime
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from fetchbit.errors import FetchbitError
from fetchbit.samplers import Blocking
from fetchbit.samplers.calls import Batch, Draw
from fetchbitd.commands.formats import printable
from fetchbitd.commands.opening import offline

_PATIENCE = 0.5  # seconds: quicker work needs no bar
_REFRESH = 0.5  # seconds between looks at the source
_SILENCE = 2.0  # seconds without a byte, after which a healthy source is said to be awaited
_LONGEST_WAIT = 1e9  # seconds, some thirty years: no forecast need say more

_SMALLEST_PIECE = 10_000  # values: a second's worth on a slow board
_PIECES = 100  # enough for a smooth bar


class Meter:
    """Puts a draw's progress into words, from the amounts done and the source's status.

    Results come in pieces, and a slow board may take minutes over one. Between pieces, the work
    done is estimated from the bits used. Those of other clients count too, until the next piece
    corrects the estimate.
    """

    def __init__(self, total: int | None, unit: str, now: float | None = None) -> None:
        self.total, self.unit = total, unit
        self.bits_each: float | None = None
        self.done = self._seen_done = 0
        self.estimate = 0.0
        self._seen_at = self._fed_at = time.monotonic() if now is None else now
        self._bits_at_piece: int | None = None
        self._bytes = 0
        self._first: float | None = None  # the estimate when the rate began to be measured
        self._working = 0.0  # seconds since then, without the waits

    def report(self, status: dict[str, Any] | None, now: float) -> str:
        elapsed, self._seen_at = now - self._seen_at, now
        before, estimate = self.estimate, float(self.done)
        if status and self.bits_each:
            if self._bits_at_piece is None or self.done != self._seen_done:
                self._bits_at_piece, self._seen_done = status["bits_used"], self.done
            estimate += (status["bits_used"] - self._bits_at_piece) / self.bits_each
        self.estimate = min(estimate, self.total or estimate)
        if self.estimate > before:
            self._fed_at = now
        amount = f"{self.estimate:,.0f}" + (f" of {self.total:,}" if self.total else "")
        words = f"{amount} {self.unit}"
        if status and (reason := self._hindrance(status, now)):
            return f"{words}, waiting for the source: {reason}"
        # The first look is left out of the rate, since a stock of bits makes the start quick.
        if self._first is None:
            self._first = self.estimate
            return words
        self._working += elapsed
        if (rate := (self.estimate - self._first) / self._working) <= 0:
            return words
        words += f", {rate:,.{0 if rate >= 10 else 2}f} a second"
        if not self.total:
            return words
        left = min((self.total - self.estimate) / rate, _LONGEST_WAIT)
        return f"{words}, {datetime.timedelta(seconds=round(left))} left"

    def _hindrance(self, status: dict[str, Any], now: float) -> str | None:
        sources = status["sources"]
        received = sum(source["bytes"] for source in sources)
        if received != self._bytes or status.get("stock_bytes"):
            self._bytes, self._fed_at = received, now
        if not any(source["serving"] for source in sources):
            return printable("; ".join(f"{s['name']}: {s['reason']}" for s in sources))
        silence = now - self._fed_at
        return f"no bytes for {silence:.0f} s" if silence >= _SILENCE else None


@contextlib.contextmanager
def progress(
    rng: Blocking, meter: Meter, draw: Draw | None = None, *, prints: bool
) -> Iterator[Callable[[Any], Any]]:
    """Gives a function to pass each piece of the results through. With no `draw` they are bytes.

    The bar is drawn by a thread of its own, since the caller's thread is waiting for results. Only
    slow work asks for the draw's cost. Work that `prints` to the terminal would tear a bar, so the
    bar goes when a result comes, and returns if the next is slow.
    """
    finished, quiet_until = threading.Event(), 0.0
    lock, shown = threading.Lock(), contextlib.ExitStack()  # the lock is held while the bar changes
    shares_terminal = prints and sys.stdout.isatty()

    def advance(piece: Any) -> Any:
        nonlocal quiet_until
        meter.done += len(piece)
        if shares_terminal:
            with lock, shown:  # leaving takes the bar off the screen
                quiet_until = time.monotonic() + _SILENCE
        return piece

    def watch() -> None:
        if finished.wait(_PATIENCE):
            return
        from rich import console, live, progress_bar, table, text

        with contextlib.suppress(FetchbitError):
            meter.bits_each = bits_each(draw) if draw else 8
        new_bar = partial(live.Live, console=console.Console(stderr=True), auto_refresh=False)
        bar = None
        while not finished.is_set():
            status = None
            with contextlib.suppress(FetchbitError):  # the draw will meet it too, and report it
                status = rng.status()
            words = text.Text(meter.report(status, time.monotonic()))
            line = table.Table.grid(padding=(0, 1))
            line.add_row(progress_bar.ProgressBar(meter.total, meter.estimate, width=12), words)
            with lock:
                if not finished.is_set() and time.monotonic() >= quiet_until:
                    if not (bar and bar.is_started):
                        bar = shown.enter_context(new_bar(transient=True, redirect_stdout=False))
                    bar.update(line, refresh=True)
            finished.wait(_REFRESH)

    if sys.stderr.isatty():
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield advance
    finally:
        with lock, shown:
            finished.set()


@contextlib.contextmanager
def pieces(rng: Blocking, draw: Draw, count: int, *, prints: bool) -> Iterator[Iterator[Any]]:
    """Arrays of `count` variates in all. Leaving the context takes the bar off the screen."""
    most = max(1, _SMALLEST_PIECE // draw.width(), count // _PIECES)
    with progress(rng, Meter(count, "variates"), draw, prints=prints) as advance:
        yield map(advance, rng._ask_many(draw.requests(count, most)))


def bits_each(draw: Draw) -> float | None:
    """Worked out here, since the engine that draws is busy."""
    found = offline()._ask({"op": "cost", "law": draw.law, "params": draw.params})
    bits: float | None = found["expected"] or found["lower_bound"]
    return bits


def one(rng: Blocking, draw: Draw) -> Any:
    """A single variate, which may still be long in coming."""
    with progress(rng, Meter(1, "variate"), draw, prints=False):
        return rng._run(draw)


def whole(rng: Blocking, draw: Draw, count: int) -> Any:
    """All the variates as one array."""
    batch = Batch(draw, (count,))
    with pieces(rng, draw, count, prints=False) as results:
        for result in results:
            batch.add(result)
    return batch.result()
