"""Opens the right screen, and says on leaving what is still running."""

import gc
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from textual.screen import Screen

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, listed
from dogbone.daq.base.process import has_terminal
from dogbone.daq.base.text import printable, quoted
from dogbone.daq.record import Record
from dogbone.tui.app import Watch
from dogbone.tui.overview import Overview, Source
from dogbone.tui.records import Records
from dogbone.tui.screen import RecordScreen


def watch(paths: Place | Sequence[Place], *, speed: float | None = None, light: bool = False) -> None:
    """Shows one record, or an overview of several or of folders, until the user leaves.

    With `speed`, a record that no test is running in plays from its start, at so many times real time;
    one that has no times, at so many cycles a second. Leaving never touches a test.
    """
    places = listed(paths)
    alone = len(places) == 1 and not places[0].is_dir()
    if speed is not None and not (alone and 0 < speed < math.inf):
        raise InputError("a speed is a number above zero, for one record: dogbone watch test.db --speed 60")
    for place in places:
        if not place.is_dir():
            Record(place).close()
    _need_terminal()
    if alone:
        screen = RecordScreen(places[0], speed)
        _run(screen, light)
        running = bool(screen.snapshot and screen.snapshot.commanded)
    else:
        overview = Overview(Records(places))
        _run(overview, light)
        running = any(state.live for state in overview.states)
    if running:
        names = quoted(*places)
        stopping = f"\nTo end it:  dogbone stop {names}" if alone else ""
        going = "The test goes on." if alone else "The tests go on."
        print(printable(f"{going}\nTo return:  dogbone watch {names}{stopping}"), file=sys.stderr)


def watch_source(source: Source, *, light: bool = False) -> None:
    """Shows an overview of any source's tests, and closes the source when the user leaves."""
    with closing(source):
        _need_terminal()
        _run(Overview(source), light)


def _need_terminal() -> None:
    if not has_terminal():
        raise InputError("the screen needs a terminal (ssh -t gives one); without one, use dogbone summary")


def _run(screen: Screen[None], light: bool) -> None:
    app = Watch(screen, light=light)
    with _collecting_by_the_clock():
        error = app.run()
    if error:
        raise error
    if app.return_code:
        raise OSError("the screen has failed; a running test is not affected")


@contextmanager
def _collecting_by_the_clock() -> Iterator[None]:
    """Drawing sets off full collections of garbage, so they would come just as a key waits for its answer.

    The application makes them on a timer instead, and they leave out the imported modules.
    """
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(*thresholds[:2], 1000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
