"""Watches the record's disk: whether it has room, keeps up, is a local one, and still holds the record."""

import math
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.engine.interlocks import Alarm
from dogbone.daq.engine.run import Run

_LOW_DISK, _FULL_DISK = 500e6, 20e6
_LARGE_WAL = 64e6
_DISK_DOUBT_S, _DISK_PATIENCE_S = 5.0, 60.0  # a backup or a virus scan may hold it up; memory keeps all
_SHARES = ("nfs", "cifs", "smb", "fuse.sshfs", "9p", "afs")


class DiskWatch:
    """Raises the `disk` alarm, and warns before it comes to that."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._free, self._wal = math.inf, 0
        self._sound_s = time.monotonic()  # when the disk last kept up

    def start(self) -> None:
        if on_a_share(self._run.journal.recorder.path):
            self._run.journal.event(
                "warning", "the record is on a network share, where SQLite is not safe; use a local disk"
            )
        self.look()

    def look(self) -> None:
        """It may block, so it is not for the run's own thread while the test is under way."""
        path = self._run.journal.recorder.path
        with suppress(OSError):
            self._free = shutil.disk_usage(path.resolve().parent).free
            self._wal = Path(f"{path}-wal").stat().st_size

    def judge(self) -> None:
        run, recorder = self._run, self._run.journal.recorder
        while recorder.mishaps:
            run.raise_alarm(Alarm("disk", recorder.mishaps.popleft()))
        if not recorder.fault and recorder.backlog <= 8:
            self._sound_s = time.monotonic()
        stalled_s = time.monotonic() - self._sound_s
        failing = stalled_s > _DISK_PATIENCE_S
        if run.guard.once("disk slow", stalled_s > _DISK_DOUBT_S):
            run.journal.warn(
                "disk slow", f"the record's disk takes nothing ({recorder.fault or 'it has stalled'})"
            )
        if run.guard.once("disk", failing or self._free < _FULL_DISK):
            seen = recorder.fault or ("it has stalled" if failing else f"{self._free / 1e6:.0f} MB are free")
            run.raise_alarm(Alarm("disk", f"the record's disk is full or failing ({seen})"))
        if run.guard.once("disk low", self._free < _LOW_DISK):
            run.journal.warn(
                "disk low", f"only {self._free / 1e6:.0f} MB are free on the record's disk; make room"
            )
        if run.guard.once("wal", self._wal > _LARGE_WAL):
            run.journal.warn(
                "wal", "another program keeps a read of the record open, so its -wal file grows; close it"
            )


def refuse_full_disk(path: Path) -> None:
    """Raises if a test would trip at once for want of room for this record."""
    with suppress(OSError):
        if (free := shutil.disk_usage(path.resolve().parent).free) < _FULL_DISK:
            raise InputError(
                f"{path}: its disk is full ({free / 1e6:.0f} MB are free, and a test needs "
                f"{_FULL_DISK / 1e6:.0f} MB); make room, or use another disk. Nothing was moved."
            )


def on_a_share(path: Path, mounts: Path = Path("/proc/mounts")) -> bool:
    """Return True if the path is on a network file system."""
    path = path.resolve()  # on Windows this turns a mapped drive into its network name
    if sys.platform == "win32":
        return str(path).startswith("\\\\")
    try:
        table = [line.replace("\\040", "\0").split()[1:3] for line in mounts.read_text().splitlines()]
    except (OSError, UnicodeError):
        return False
    above = [(len(place), kind) for place, kind in table if path.is_relative_to(place.replace("\0", " "))]
    return bool(above) and max(above)[1].startswith(_SHARES)
