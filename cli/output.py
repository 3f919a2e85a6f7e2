"""What commands print: results on stdout, all else on stderr."""

import json
import sys
from typing import Annotated

import typer

from dogbone.daq.base.text import nan_to_none, printable

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def show(text: str) -> None:
    print(printable(text), flush=True)


def tell(text: str) -> None:
    """Progress and messages. A terminal that has gone away must not end a test."""
    try:
        # In one piece, since the progress and the log are printed by two threads.
        print(printable(text) + "\n", end="", file=sys.stderr, flush=True)
    except OSError:
        return


def show_json(value: object) -> None:
    print(json.dumps(nan_to_none(value), indent=2, allow_nan=False), flush=True)
