"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from dogbone.daq.base.errors import InputError

RecordPath = Annotated[Path, typer.Argument(metavar="RECORD", help="A test's record.", show_default=False)]
Out = Annotated[Path | None, typer.Option(metavar="RECORD", help="The record to write. Never overwritten.")]
Headless = Annotated[bool, typer.Option("--headless", help="No screen: progress goes to stderr.")]
Yes = Annotated[bool, typer.Option("--yes", help="Consent to start. It never confirms a physical action.")]
Mqtt = Annotated[str | None, typer.Option(metavar="URL", help="Publish to this broker: mqtt://host.")]
Speed = Annotated[str | None, typer.Option(metavar="N|max", help="So many times real time.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the simulated rig. The same seed gives the same record.")]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", metavar="NAME@TIME", help="A fault of the simulated rig: hydraulics-trip@40min."),
]
Operator = Annotated[
    list[str] | None,
    typer.Option(metavar="ACTION@TIME", help="What the simulated rig's operator does: hold@40min."),
]
Trace = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Log every byte exchanged with the instruments.")
]


def seconds_of(option: str, text: str | None) -> float | None:
    from dogbone.daq.base import units

    try:
        return None if text is None else units.parse(text, "s")
    except InputError as error:
        raise InputError(f'{option} "{text}" {error}') from None


def speed_of(text: str | None) -> float | None:
    """None is as fast as can be."""
    if text is None or text.lower() == "max":
        return None
    try:
        speed = float(text.rstrip("x×"))
    except ValueError:
        speed = math.nan
    if not 0 < speed < math.inf:
        raise InputError(f"--speed {text}: give a number above zero, or max")
    return speed
