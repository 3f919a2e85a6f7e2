"""Claims on instruments, which keep every other dogbone on this PC off them, whoever runs it.

A claim is the system's lock on an empty file, so it ends when its holder dies. The file is only ever opened
for reading, so any user can lock one that another has left. It is never deleted, since two holders could then
lock different files of one name.
"""

import errno
import hashlib
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.drivers.transport.places import canonical

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_log = logging.getLogger(__name__)

# Everybody can write in the folder, so a link or a pipe may stand under a claim's name.
_READ = os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


def folder() -> Path:
    """Return the folder of claims. It is not the temporary folder, which differs from user to user."""
    if named := os.environ.get("DOGBONE_CLAIMS"):
        return Path(named)
    if sys.platform == "win32":
        return Path(os.environ.get("PROGRAMDATA", "C:/ProgramData"), "dogbone")
    return Path("/tmp")


class Claims:
    """The claims of one rig."""

    def __init__(self) -> None:
        self._held: dict[Path, int] = {}  # the open, locked files

    def take(self, place: str) -> None:
        """Claim a port or an address, unless this rig has it already. Raises `InputError` if that fails."""
        digest = hashlib.sha256(canonical(place).encode()).hexdigest()[:16]
        path = folder() / f"dogbone-rig-{digest}.lock"
        if path in self._held:
            return
        try:
            self._held[path] = _open_locked(path)
        except BlockingIOError:
            raise InputError(f"{place} is in use by another dogbone; stop that test first") from None
        except OSError as error:
            raise InputError(
                f"{place} cannot be claimed through {path} ({error.strerror}); remove that file if no test "
                "is running, or set DOGBONE_CLAIMS, for every user, to a folder that all can write in"
            ) from None
        _log.info("claimed %s through %s", place, path)

    def renew(self) -> None:
        """Keep the files from being cleared out as old, and claim again any that has been deleted."""
        for path, file in list(self._held.items()):
            with suppress(OSError):
                if not os.fstat(file).st_nlink:
                    self._held[path] = _open_locked(path)
                    os.close(file)
                    _log.info("%s had been deleted, and is claimed again", path)
                os.utime(self._held[path] if os.utime in os.supports_fd else path)

    def release(self) -> None:
        """Give up every claim."""
        while self._held:
            path, file = self._held.popitem()
            os.close(file)
            _log.debug("released %s", path)


def _open_locked(path: Path) -> int:
    """Return the file, open and locked. Raises `BlockingIOError` if another holds it."""
    file = _open(path)
    try:
        _lock(file)
    except BaseException:
        os.close(file)
        raise
    return file


def _open(path: Path) -> int:
    """Open the file, and make it and its folder for all users if they are new."""
    if not path.parent.is_dir():
        with suppress(FileExistsError):
            path.parent.mkdir(parents=True)
            path.parent.chmod(0o1777)
    try:
        file = os.open(path, _READ | os.O_CREAT | os.O_EXCL, 0o666)
    except (FileExistsError, PermissionError):
        return os.open(path, _READ)  # Linux may refuse O_CREAT on another user's file
    if sys.platform != "win32":
        with suppress(OSError):
            os.fchmod(file, 0o666)  # whatever the umask, so that the next user can lock and renew it
    return file


def _lock(file: int) -> None:
    if sys.platform == "win32":
        try:
            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError(errno.EAGAIN, "locked") from None
    else:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
