"""The `dogbone` program: finds the commands, and turns errors into one message and an exit status."""

import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from dogbone.cli import commands, log
from dogbone.cli.output import show, tell
from dogbone.daq.base.errors import InputError
from dogbone.drivers.errors import InstrumentError

_ORDER = (
    "demo new check run resume watch hold continue stop note zero summary replay export report life verify"
)


_Verbose = Annotated[
    int,
    typer.Option(
        "--verbose",
        "-v",
        count=True,
        show_default=False,
        expose_value=False,
        callback=log.show_more,
        help="Log connections, retries and files read. Twice for more.",
    ),
]
_shared = typer.Typer(add_completion=False)


@_shared.command()
def _shared_options(verbose: _Verbose = 0) -> None:
    """Never run: it only declares the options that every command takes."""


def _add_options(command: Any, options: list[Any]) -> None:
    """Give options to a command and to all below it, so that they may stand before or after its name."""
    command.params.extend(options)
    for below in getattr(command, "commands", {}).values():
        _add_options(below, options)


class _Commands(TyperGroup):
    """Listed in the order of a test, each with its whole first sentence. All take `--verbose`."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        _add_options(self, typer.main.get_command(_shared).params)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        names = dict.fromkeys([*_ORDER.split(), *self.commands])
        with formatter.section("Commands"):
            formatter.write_dl([(name, self.commands[name].get_short_help_str(200)) for name in names])


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.add_typer(import_module(f"{commands.__name__}.{_module.name}").app)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        show(f"dogbone {version('dogbone')}")
        raise typer.Exit


@app.callback()
def _dogbone(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_version)] = False,
) -> None:
    """Run, record and analyse high-temperature fatigue and creep tests. Start with: dogbone demo"""


def main(arguments: list[str] | None = None) -> int:
    """Exit status: 0 done, 2 bad input, 3 tripped or instrument fault, 130 interrupted."""
    # Our arrays are small: BLAS threads would only spin beside the control loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Redirected output is UTF-8 on Windows too, or `new lcf > test.toml` would not be TOML.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        with log.to_stderr():
            app(arguments, prog_name="dogbone")
    except SystemExit as done:
        return done.code if isinstance(done.code, int) else 0
    except InputError as error:
        tell(f"dogbone: {error}")
        return 2
    except InstrumentError as error:
        tell(f"dogbone: {error}")
        return 3
    except OSError as error:
        tell(f"dogbone: {error.filename}: {error.strerror}" if error.filename else f"dogbone: {error}")
        return 2
    return 0
