"""The terminal that this process may have, and the signals that it gets."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

Handler = Callable[[int, Any], object] | signal.Handlers


def has_terminal() -> bool:
    """True if stdin and stderr are terminals. Screens draw on stderr, so stdout may be a pipe."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


@contextmanager
def handling_signals(handlers: Mapping[str, Handler]) -> Iterator[None]:
    """Handle these signals, given by name, meanwhile.

    Those that this system lacks are left out, and off the main thread all are.
    """
    main = threading.current_thread() is threading.main_thread()
    numbers = {getattr(signal, name): handlers[name] for name in handlers if main and hasattr(signal, name)}
    before = {number: signal.signal(number, handler) for number, handler in numbers.items()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
