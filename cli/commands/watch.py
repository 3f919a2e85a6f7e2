import gc
from typing import Annotated

import typer

from dogbone.cli import log
from dogbone.daq.base.errors import InputError

app = typer.Typer()


@app.command()
def watch(
    places: Annotated[
        list[str], typer.Argument(metavar="RECORD", help="Records, folders of them, or mqtt://host.")
    ],
    speed: Annotated[
        float | None, typer.Option(help="Play a record from its start, at so many times real time.")
    ] = None,
    light: Annotated[bool, typer.Option("--light", help="Start in the light theme.")] = False,
) -> None:
    """Show a test on the screen, or several as an overview. Leaving it never stops a test.

    Example: dogbone watch test.db
    """
    gc.disable()  # nothing that an import makes is garbage, and looking for some takes a tenth of a second
    from dogbone import tui

    gc.freeze()
    gc.enable()

    if not any("://" in place for place in places):
        with log.held_back():
            tui.watch(places, speed=speed, light=light)
        return
    from dogbone.daq.mqtt import broker_of
    from dogbone.tui.lab import Lab

    if len(places) > 1 or speed is not None or not (broker := broker_of(places[0])):
        raise InputError("a broker is watched alone, with no --speed: dogbone watch mqtt://host")
    with log.held_back():
        tui.watch_source(Lab(broker), light=light)
