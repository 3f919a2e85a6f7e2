"""Progress through a long file, on stderr: a bar on a terminal, and otherwise a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dogbone.cli.output import tell
from dogbone.daq.base.text import printable

_FIRST_AFTER_S = 0.5  # a short job shows none
_LINE_EVERY_S = 2.0


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done."""
    due, tenths = time.monotonic() + _FIRST_AFTER_S, -1
    bar: Any = None

    def advance(share: float) -> None:
        nonlocal due, tenths, bar
        if time.monotonic() < due:
            return
        if sys.stderr.isatty():
            bar = bar or stack.enter_context(_bar(printable(title)))
            bar.update(bar.task_ids[0], completed=share)
        elif tenths < int(10 * share) < 10:
            due, tenths = time.monotonic() + _LINE_EVERY_S, int(10 * share)
            tell(f"{title} [{'#' * 2 * tenths:.<20}] {share:.0%}")

    with ExitStack() as stack:
        yield advance


def _bar(title: str) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(
        *columns, TimeRemainingColumn(), console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    bar.add_task(title, total=1.0)
    return bar
