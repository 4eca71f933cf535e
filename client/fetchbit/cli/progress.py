"""A progress bar for long work, on a terminal only."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 0.5  # seconds: quicker work needs no bar


@contextmanager
def progress(total: int | None, unit: str, *, prints: bool) -> Iterator[Callable[[int], object]]:
    """Gives the function to call with each amount done.

    Work that `prints` to the terminal as it goes shows its own progress, and would tear a bar.
    """
    if not sys.stderr.isatty() or (prints and sys.stdout.isatty()):
        yield lambda amount: None
        return
    from rich import progress as columns
    from rich.console import Console

    share = [columns.TaskProgressColumn(), columns.TimeRemainingColumn(), "left"] if total else []
    bar = columns.Progress(
        columns.BarColumn(),
        "{task.completed:,.0f} {task.description}",
        *share,  # type: ignore[arg-type]
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(unit, total=total)
    later = threading.Timer(_PATIENCE, bar.start)
    later.start()
    try:
        yield lambda amount: bar.advance(task, amount)
    finally:
        later.cancel()
        later.join()
        bar.stop()
