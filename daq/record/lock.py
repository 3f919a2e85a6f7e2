"""Who is writing a record. The operating system frees the lock when its holder dies, however it dies."""

import sys
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from dogbone.daq.base.errors import InputError


def take(record: Path) -> BaseFileLock:
    lock = FileLock(_beside(record), thread_local=False)
    try:
        lock.acquire(timeout=0.5)  # a reader may be testing it at this moment
    except Timeout:
        raise InputError(
            f"{record}: is being written by another dogbone; see it with dogbone watch"
        ) from None
    return lock


def free(lock: BaseFileLock) -> None:
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def is_taken(record: Path) -> bool:
    """Whether a writer is alive. Asking needs no right to write, and leaves the lock's file as it is."""
    try:
        return _is_held(_beside(record))
    except FileNotFoundError:
        return False
    except OSError:  # not ours to test: its presence is the best sign there is
        return _beside(record).exists()


if sys.platform == "win32":

    def _is_held(file: Path) -> bool:
        file.stat()
        try:
            with FileLock(file, timeout=0.03, poll_interval=0.01):  # outwaits another reader's test
                return False
        except Timeout:
            return True

else:
    import fcntl

    def _is_held(file: Path) -> bool:
        with file.open("rb") as opened:
            try:
                fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False


def _beside(record: Path) -> Path:
    return Path(f"{record.resolve()}.lock")
