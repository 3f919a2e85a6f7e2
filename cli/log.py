"""Shows dogbone's log on stderr, in as much detail as `--verbose` asks for."""

import logging
import platform
import queue
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import QueueHandler, QueueListener

from dogbone.cli.output import tell

_LEVELS = (logging.WARNING, logging.INFO, logging.DEBUG)  # by the number of times --verbose is given
_MOST_WAITING = 10_000
_ENGINE = "dogbone.daq.engine"

_dogbone = logging.getLogger("dogbone")
_log = logging.getLogger(__name__)


class _Stderr(logging.Handler):
    """Prints a message without control characters, and indents its later lines so none passes for another."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(self.format(record).replace("\n", "\n    "))


class _Backlog(QueueHandler):
    """Takes a message without ever waiting. When too many are unprinted, it counts the rest instead."""

    def __init__(self) -> None:
        self.waiting: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
        self._dropped = 0
        super().__init__(self.waiting)

    def enqueue(self, record: logging.LogRecord) -> None:
        if self.waiting.qsize() >= _MOST_WAITING:
            self._dropped += 1
            return
        self.report_dropped()
        self.waiting.put(record)

    def report_dropped(self) -> None:
        """Queue a line that says how many messages were left out, if any were."""
        if self._dropped:
            text = f"{self._dropped} messages were left out while the log could not be shown"
            self.waiting.put(logging.makeLogRecord({"name": __name__, "levelname": "WARNING", "msg": text}))
            self._dropped = 0


_stderr = _Stderr()
_stderr.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))


@contextmanager
def to_stderr() -> Iterator[None]:
    """Show warnings meanwhile. A thread prints them, so a paused terminal or a full pipe stalls no test."""
    backlog, level = _Backlog(), _dogbone.level
    printer = QueueListener(backlog.waiting, _stderr)
    printer.start()
    _dogbone.addHandler(backlog)
    _dogbone.setLevel(_LEVELS[0])
    try:
        yield
    finally:
        _dogbone.removeHandler(backlog)
        _dogbone.setLevel(level)
        backlog.report_dropped()
        printer.stop()


def verbosity() -> int:
    """Return how many levels of detail `--verbose` has added: 0, 1 or 2."""
    return sum(_dogbone.isEnabledFor(level) for level in _LEVELS[1:])


def show_more(levels: int) -> None:
    """Add so many levels of detail. The log begins with the versions, which a report of a fault needs."""
    before = verbosity()
    _dogbone.setLevel(_LEVELS[min(before + levels, len(_LEVELS) - 1)])
    if levels and not before:
        from importlib.metadata import version

        python, system = platform.python_version(), f"{platform.system()} {platform.release()}"
        _log.info("dogbone %s, Python %s, %s", version("dogbone"), python, system)


@contextmanager
def held_back() -> Iterator[None]:
    """Keep messages until a screen has closed, as they would be written across it."""
    _stderr.acquire()
    try:
        yield
    finally:
        _stderr.release()


@contextmanager
def without_events() -> Iterator[None]:
    """Leave out a run's events, which the engine logs at INFO, while the progress lines show them."""

    def is_no_event(record: logging.LogRecord) -> bool:
        return not (record.levelno == logging.INFO and record.name.startswith(_ENGINE))

    backlogs = [handler for handler in _dogbone.handlers if isinstance(handler, _Backlog)]
    for backlog in backlogs:
        backlog.addFilter(is_no_event)
    try:
        yield
    finally:
        for backlog in backlogs:
            backlog.removeFilter(is_no_event)
