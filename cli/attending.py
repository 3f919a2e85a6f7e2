"""How a person attends a test: on a screen beside a process of its own, or by lines on stderr."""

import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import typer

from dogbone.cli import log
from dogbone.cli.output import tell
from dogbone.cli.summary import show_summary
from dogbone.daq.base.channels import amount
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.process import has_terminal
from dogbone.daq.base.text import format_clock, quoted
from dogbone.daq.engine.run import Run
from dogbone.daq.record import Record
from dogbone.daq.record.reader import LIVE
from dogbone.daq.session import Hooks
from dogbone.daq.spec.findings import Event

_EXIT_STATUS = {"tripped": 3, "interrupted": 130}
_PROGRESS_EVERY_S = 5.0
_LOUD = ("warning", "alarm", "trip")


def consent(question: str, yes: bool) -> None:
    if yes:
        return
    if not has_terminal():
        raise InputError("nothing moves without consent, and there is no terminal to ask on; add --yes")
    if not typer.confirm(question, err=True):
        tell("Nothing was moved.")
        raise typer.Exit(130)


def new_record(stem: str) -> Path:
    name = f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(f"{name}-{number}.db" if number > 1 else f"{name}.db") for number in range(1, 1000))
    return next(path for path in names if not path.exists())


def headless(path: Path, work: Callable[[Hooks], dict[str, Any]], as_json: bool) -> None:
    runs: list[Run] = []
    try:
        with log.without_events(), _progress(path, runs) as hooks:
            summary = work(hooks)
    except OSError as error:
        if not runs:
            raise
        tell(f"dogbone: {error}")  # the disk failed in the test, so this is no bad input
        raise typer.Exit(_EXIT_STATUS["tripped"]) from None
    _conclude(path, summary, as_json)


def on_screen(path: Path, arguments: list[str], as_json: bool) -> None:
    """Runs `dogbone ARGUMENTS` where no terminal's end can reach it, and watches its record."""
    from dogbone import tui

    before, verbose = _live(path), ["--verbose"] * log.verbosity()
    log_path = path.with_name(f"{path.name}.log")
    with log_path.open("a+b") if verbose else tempfile.TemporaryFile() as messages:
        start = messages.tell()  # a resumed test adds to its log
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            # Started with no console at all, a venv's launcher opens one, and closing that ends the test.
            apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
        command = [sys.executable, "-P", "-m", "dogbone.cli", *verbose, *arguments]
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=messages, **apart
        )
        try:
            while child.poll() is None and _live(path) == before:
                time.sleep(0.05)
        except KeyboardInterrupt:
            child.terminate()
            child.wait()
            raise
        if _live(path) == before:
            messages.seek(start)
            tell(messages.read().decode(errors="replace").strip())
            raise typer.Exit(child.returncode)
    with log.held_back():
        tui.watch(path)
    if verbose:
        tell(f"The test's log is {log_path}")
    with Record(path) as record:
        summary = record.summary()
    if summary["status"] not in LIVE:
        child.wait()
        _conclude(path, summary, as_json)
    elif as_json:
        show_summary(summary, as_json)


def _live(path: Path) -> object:
    if not path.exists():
        return None
    with Record(path) as record:
        return record.fact("live")


def _conclude(path: Path, summary: dict[str, Any], as_json: bool) -> None:
    show_summary({**summary, "record": str(path)}, as_json)
    tell(f"The record is {path}")
    if status := _EXIT_STATUS.get(summary["status"]):
        if not summary.get("broken"):
            tell(f"To go on with the test: dogbone resume {quoted(path)}")
        raise typer.Exit(status)


@contextmanager
def _progress(path: Path, runs: list[Run]) -> Iterator[Hooks]:
    """A thread prints, so that a paused terminal or a full pipe cannot stall the test."""
    events: queue.Queue[Event | None] = queue.Queue(1000)

    def hear(event: Event) -> None:
        if not events.full():
            events.put(event)

    def print_all() -> None:
        wait_s, started, said = _PROGRESS_EVERY_S, time.monotonic(), ""
        while True:
            try:
                if (event := events.get(timeout=wait_s)) is None:
                    return
            except queue.Empty:
                if runs:
                    tell(_line(runs[0].readings.latest.get("time_s", 0.0), _state(runs[0])))
                wait_s = min(600.0, max(_PROGRESS_EVERY_S, (time.monotonic() - started) / 10))
                continue
            text = f"{event.kind.upper()}: {event.message}" if event.kind in _LOUD else event.message
            if event.kind == "prompt":
                text += f"; then confirm with: dogbone continue {quoted(path)}"
            if event.kind != "traceback" and text != said:
                tell(_line(event.time_s, said := text))

    printer = threading.Thread(target=print_all, name="progress", daemon=True)
    printer.start()
    try:
        yield Hooks(on_event=hear, on_start=lambda supervisor: runs.append(supervisor.run))
    finally:
        events.put(None)
        printer.join()


def _state(run: Run) -> str:
    readings = dict(run.readings.latest)
    shown = [amount(name, readings[name]) for name in ("force_kN", "temperature_C") if name in readings]
    crack = (
        [f"crack {amount('crack_mm', run.journal.results['crack_mm'])}"]
        if run.journal.results.get("crack_mm")
        else []
    )
    return "… " + ", ".join(
        [f"cycle {run.readings.cycle}" if run.state.step == "cycle" else run.state.step, *shown, *crack]
    )


def _line(time_s: float, text: str) -> str:
    return f"{format_clock(time_s):>10}  {text}"
