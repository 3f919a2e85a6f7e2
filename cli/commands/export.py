import math
import re
from pathlib import Path
from typing import Annotated

import typer

from dogbone.cli.options import seconds_of
from dogbone.cli.output import tell
from dogbone.daq.base.errors import InputError

app = typer.Typer()


@app.command()
def export(
    record: Annotated[Path, typer.Argument(help="The record; its test may still be running.")],
    out: Annotated[Path, typer.Option(help="A new file: .csv, .parquet, .xlsx or .sqlite.")],
    table: Annotated[
        str | None, typer.Option(help="samples (the default), cycles, cracks, events ...")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help='Such as "90 min".')] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help='Such as "2 h".')] = None,
    cycles: Annotated[str | None, typer.Option(metavar="RANGE", help="10, 10-20, 10- or -20.")] = None,
    copy: Annotated[bool, typer.Option("--copy", help="Copy the whole record instead, safely.")] = False,
) -> None:
    """Write one of a record's tables for another program.

    Example: dogbone export test.db --table samples --cycles 100-110 --out loops.csv
    """
    from dogbone.cli.progress import progress_bar
    from dogbone.daq import export as library

    if copy:
        if table or start or end or cycles:
            raise InputError("--copy takes the whole record; leave out --table, --from, --to and --cycles")
        library.copy_record(record, out)
        tell(f"{out}: a copy of {record}")
        return
    first_s, last_s = seconds_of("--from", start), seconds_of("--to", end)
    time_s = (-math.inf if first_s is None else first_s, math.inf if last_s is None else last_s)
    with progress_bar(out.name) as progress:
        rows = library.export(record, out, table, time_s=time_s, cycles=_cycles(cycles), progress=progress)
    tell(f"{out}: {rows:,} row{'s' * (rows != 1)}")


def _cycles(text: str | None) -> tuple[float, float]:
    match = re.fullmatch(r"\s*([0-9]*)\s*(-|–|:|\.\.)?\s*([0-9]*)\s*", "-" if text is None else text[:60])
    if not match or not (match[2] or (match[1] and not match[3])):
        raise InputError(f'--cycles "{text}" is not a range; write 10, 10-20, 10- or -20')
    return float(match[1] or "-inf"), float((match[3] if match[2] else match[1]) or "inf")
