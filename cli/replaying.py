"""How a person attends a replay: one test on the screen or by lines on stderr, or a table of many."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import typer

from dogbone.cli import log
from dogbone.cli.output import show, show_json, tell
from dogbone.cli.progress import progress_bar
from dogbone.cli.summary import show_summary
from dogbone.daq.base.channels import amount
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.process import handling_signals
from dogbone.daq.base.text import format_duration
from dogbone.daq.formats.columns import CHANNELS
from dogbone.daq.formats.source import NoTableError
from dogbone.daq.replay import Replay
from dogbone.daq.replay.player import record_at
from dogbone.daq.spec.findings import Event

Summary = dict[str, Any]

_STATE_EVERY_S = 5.0
_INTERRUPTED = "the replay was interrupted"


@dataclass(frozen=True)
class Manner:
    out: Path | None
    speed: float | None
    follow: bool
    idle_s: float | None
    mqtt: str | None


def once_readable(opening: Callable[[], Replay], idle_s: float | None) -> Replay:
    """For a file that is followed: its program may have written no more than the header, or may hold it."""
    began, told = time.monotonic(), False
    while True:
        try:
            return opening()
        except (NoTableError, PermissionError) as error:
            if idle_s is not None and time.monotonic() - began > idle_s:
                raise
            if not told:
                tell(f"Waiting for rows. At present {error}")
            told = True
            time.sleep(0.2)


def headless(replay: Replay, how: Manner) -> Summary:
    said, due = "", 0.0

    def say_state() -> None:
        nonlocal said, due
        results = replay.results
        words = [f"cycle {results['cycles']}"] if results.get("cycles") else []
        words += [f"crack {amount('crack_mm', results['crack_mm'])}"] if results.get("crack_mm") else []
        state = ", ".join([f"{replay.rows:,} rows", *words])
        if state != said and time.monotonic() >= due:
            said, due = state, time.monotonic() + _STATE_EVERY_S
            tell(f"… {state}")

    with (
        record_at(how.out, replay.name) as path,
        _published(path, how, lambda event: tell(event.message)),
        _stopped_by_signals(replay),
        progress_bar(replay.name) as advance,
    ):
        return replay.run(
            path,
            speed=how.speed,
            idle_s=how.idle_s,
            on_event=_announce if how.follow or how.speed else None,
            on_block=say_state if how.follow else lambda: advance(replay.progress),
        )


def _published(path: Path, how: Manner, on_event: Callable[[Event], None]) -> AbstractContextManager[None]:
    if how.mqtt is None:
        return nullcontext()
    from dogbone.daq.mqtt import publishing

    return publishing(path, how.mqtt, on_event)


def _announce(event: Event) -> None:
    tell(f"{event.kind.upper()}: {event.message}" if event.kind in ("warning", "alarm") else event.message)
    if event.kind == "alarm" and sys.stderr.isatty():
        print(end="\a", file=sys.stderr, flush=True)


def _stopped_by_signals(replay: Replay) -> AbstractContextManager[None]:
    """Ctrl-C ends the replay in good order, with its summary."""
    return handling_signals(dict.fromkeys(("SIGINT", "SIGTERM"), lambda *_: replay.stop(_INTERRUPTED)))


def on_screen(replay: Replay, how: Manner) -> Summary:
    """The screen sets the pace, unless a broker listens too and the record itself must keep it."""
    from dogbone import tui

    with (
        record_at(how.out, replay.name) as path,
        _published(path, how, lambda event: None),
        ThreadPoolExecutor(1) as pool,
        _stopped_by_signals(replay),
    ):
        begun, (shown, written) = threading.Event(), (None, how.speed) if how.mqtt else (how.speed, None)
        work = pool.submit(replay.run, path, speed=written, idle_s=how.idle_s, on_block=begun.set)
        try:
            while not (begun.wait(0.05) or work.done()):
                continue
            if not work.done() or work.exception() is None:
                with log.held_back():
                    tui.watch(path, speed=shown)
            if how.follow or written:
                replay.stop("the screen was closed")
            with progress_bar(replay.name) as advance:
                while not work.done():
                    advance(replay.progress)
                    time.sleep(0.05)
        finally:
            replay.stop()
        return work.result()


def conclude(summary: Summary, out: Path | None, as_json: bool) -> None:
    shown = summary | ({"record": str(out)} if out else {})
    if not as_json:  # a vendor's counters and spare channels would bury the result
        channels = summary["channels"]
        shown["channels"] = {name: ends for name, ends in channels.items() if name in CHANNELS} or channels
        del shown["source"]
    show_summary(shown, as_json)
    if as_json:
        for warning in summary["warnings"]:
            tell(f"WARNING: {warning}")
    if out:
        tell(f"The record is {out}")
    if summary["reason"] == _INTERRUPTED:
        raise typer.Exit(130)


def each(
    files: list[Path], opening: Callable[[Path], Replay], how: Manner, as_json: bool, preview: bool
) -> None:
    """A row for each file. One that fails does not stop the rest, but makes the exit status 2."""
    if (folder := how.out) is not None and not preview:
        if folder.is_file() or folder.suffix.lower() in (".db", ".sqlite"):
            raise InputError(
                f"--out {folder}: name a folder for the records, or add --join if they are one test"
            )
        folder.mkdir(exist_ok=True)
    rows: list[Summary] = []
    names: set[str] = set()
    for file in files:
        name = file.stem if file.stem.lower() not in names else f"{file.stem}-{len(rows) + 1}"
        names.add(name.lower())
        try:
            replay = opening(file)
            (show if preview and not as_json else tell)(replay.describe())
            out = folder and folder / f"{name}.db"
            summary = replay.preview() if preview else headless(replay, replace(how, out=out))
        except (InputError, OSError) as error:
            summary = {"status": "error", "error": str(error).removeprefix(f"{file}: ")}
            tell(f"dogbone: {error}")
        for warning in summary.get("warnings", ()):
            tell(f"  WARNING: {warning}")
        rows.append({"file": str(file), **summary})
        if summary.get("status") == "stopped":
            break
    if as_json:
        show_json(rows)
    elif not preview:
        show(_table(rows))
    if rows[-1].get("status") == "stopped":
        raise typer.Exit(130)
    if any("error" in row for row in rows):
        raise typer.Exit(2)


def _table(rows: list[Summary]) -> str:
    lines = [["file", "kind", "duration", "cycles", "life", "crack", "warnings"]]
    for row in rows:
        if "error" in row:
            lines.append([row["file"], f"error: {row['error']}"])
            continue
        cells = (
            row["kind"],
            row["duration_s"] and format_duration(row["duration_s"]),
            row["cycles"],
            row["failure_cycle"],
            row["crack_mm"] and amount("crack_mm", row["crack_mm"]),
            len(row["warnings"]),
        )
        lines.append([row["file"], *(str(cell or "-") for cell in cells)])
    widths = [max(len(line[n]) for line in lines if n == 0 or len(line) > 2) for n in range(len(lines[0]))]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
