from pathlib import Path
from typing import Annotated

import typer

from dogbone.cli.options import Headless, Mqtt, Speed, seconds_of, speed_of
from dogbone.cli.output import Json, show, show_json, tell
from dogbone.daq.base.errors import InputError

app = typer.Typer()


@app.command()
def replay(
    places: Annotated[list[Path], typer.Argument(metavar="FILE", help="Records, other files, or folders.")],
    test: Annotated[
        Path | None, typer.Option(metavar="TEST.toml", help="How to analyse it; only kind is required.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="Keep the record; for several files, a folder.")
    ] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="CHANNEL=NAME:UNIT", help='Such as force="Kraft:kN".')
    ] = None,
    specimen: Annotated[
        str | None, typer.Option(metavar="N|NAME", help="One of several in the file.")
    ] = None,
    compression_positive: Annotated[
        bool, typer.Option("--compression-positive", help="Turn the signs of load and deformation.")
    ] = False,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp949.")] = None,
    separator: Annotated[
        str | None, typer.Option(metavar="NAME", help="comma, semicolon, tab, space or bar.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar="NAME", help="point or comma.")] = None,
    mapping: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Use a saved mapping.")] = None,
    save_mapping: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Save the columns and units taken.")
    ] = None,
    preview: Annotated[
        bool, typer.Option("--preview", help="Print only the columns and units taken.")
    ] = False,
    join: Annotated[bool, typer.Option("--join", help="The files are parts of one test.")] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Keep reading as the file grows.")] = False,
    idle: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Stop following after so long a pause, such as "10 min".'),
    ] = None,
    speed: Speed = None,
    mqtt: Mqtt = None,
    headless: Headless = False,
    as_json: Json = False,
) -> None:
    """Analyse a record, or another system's file.

    Example: dogbone replay Test1.steps.tracking.csv --out test1.db
    """
    from dataclasses import replace

    from dogbone.cli import replaying
    from dogbone.daq import formats
    from dogbone.daq.base.files import refuse_existing
    from dogbone.daq.base.process import has_terminal
    from dogbone.daq.replay import Replay, recordings_in
    from dogbone.daq.replay.sources import load_test_for

    pace, idle_s = speed_of(speed), seconds_of("--idle", idle)
    if idle_s is not None and not (follow and idle_s > 0):
        raise InputError("--idle is a time above zero, and goes with --follow")
    if follow and pace:
        raise InputError("--speed cannot apply, as a file is followed as it is written; leave it out")
    if mqtt is not None:
        from dogbone.daq.mqtt import broker_of

        broker_of(mqtt)  # a bad address is refused before any file is read
    how = replaying.Manner(out, pace, follow, idle_s, mqtt)
    saved = formats.load_mapping(mapping) if mapping else formats.ReadOptions()
    options = replace(
        saved,
        columns={**saved.columns, **formats.parse_columns(column or ())},
        specimen=specimen or saved.specimen,
        compression_positive=compression_positive or saved.compression_positive,
        encoding=encoding or saved.encoding,
        separator=separator or saved.separator,
        decimal=decimal or saved.decimal,
    )
    files = recordings_in(places)
    loaded = load_test_for(files, test) if test else None

    if not join and (len(files) > 1 or places[0].is_dir()):
        if follow or pace or save_mapping:
            raise InputError(
                "--follow, --speed and --save-mapping take one test; give one file, or add --join"
            )
        replaying.each(files, lambda file: Replay(file, loaded, options=options), how, as_json, preview)
        return
    if out and not preview:
        refuse_existing(out)

    def opening() -> Replay:
        return Replay(files, loaded, options=options, follow=follow)

    opened = replaying.once_readable(opening, idle_s) if follow else opening()
    if save_mapping:
        formats.save_mapping(opened.mapping(), save_mapping)
    if preview and as_json:
        show_json(opened.preview())
    elif preview:
        show(opened.describe())
    else:
        tell(opened.describe())
        attend = replaying.on_screen if not headless and has_terminal() else replaying.headless
        replaying.conclude(attend(opened, how), out, as_json)
