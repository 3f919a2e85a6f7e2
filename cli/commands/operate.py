from pathlib import Path
from typing import Annotated

import typer

from dogbone.cli.options import RecordPath
from dogbone.cli.output import Json, tell
from dogbone.daq.base.errors import InputError

app = typer.Typer()


@app.command()
def hold(record: RecordPath) -> None:
    """Pause a test at zero force and at temperature. A creep load stays on.

    Example: dogbone hold test.db
    """
    _give(record, "hold")


@app.command("continue")
def continue_(record: RecordPath) -> None:
    """Go on after a hold, or confirm that you have done what a prompt asked.

    Example: dogbone continue test.db
    """
    _give(record, "continue")


@app.command()
def stop(record: RecordPath) -> None:
    """End a test: unload, then switch the heat off.

    Example: dogbone stop test.db
    """
    _give(record, "stop")


@app.command()
def note(record: RecordPath, text: Annotated[list[str], typer.Argument(help="What to note.")]) -> None:
    """Add a note to a record's events, during the test or after it.

    Example: dogbone note test.db "oil topped up"
    """
    _give(record, "note", " ".join(text))


@app.command()
def zero(
    record: RecordPath,
    crack: Annotated[str, typer.Option(help="The crack's length now; by default the last one trusted.")] = "",
) -> None:
    """Take V₀ again in a running crack growth test, as after welding a probe back on.

    Example: dogbone zero test.db --crack "11.8 mm"
    """
    _give(record, "zero", crack)


@app.command()
def summary(record: RecordPath, as_json: Json = False) -> None:
    """Print a test's result, also while it runs.

    Example: dogbone summary test.db --json
    """
    from dogbone.cli.summary import show_summary
    from dogbone.daq.record import Record

    with Record(record) as opened:
        show_summary(opened.summary(), as_json)


def _give(path: Path, command: str, text: str = "") -> None:
    """Waits for the run's answer."""
    from dogbone.daq.record import Record
    from dogbone.daq.record.rescue import running_place

    with Record(running_place(path)) as record:
        outcome = record.await_outcome(record.give(command, text))
    if outcome is None:
        tell(f"dogbone: {path}: the run has not answered; if the machine must stop, stop it at its console")
        raise typer.Exit(3)
    if outcome.startswith("refused"):
        raise InputError(f"{path}: {command} was {outcome}")
    tell(f"{command}: {outcome}" + ("" if record.path == path else f", in {record.path}"))
