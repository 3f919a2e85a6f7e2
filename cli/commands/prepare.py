from pathlib import Path
from typing import Annotated

import typer

from dogbone.cli.options import Mqtt, Trace
from dogbone.cli.output import Json, show, show_json
from dogbone.daq.base.errors import InputError

app = typer.Typer()


@app.command()
def new(kind: Annotated[str, typer.Argument(help="A kind of test, or rig.")]) -> None:
    """Print a commented test file, or a rig file.

    Example: dogbone new lcf > test.toml
    """
    from dogbone.daq.kinds import registry as testfile
    from dogbone.daq.rigs import rig

    show((rig.template() if kind == "rig" else testfile.template(kind)).rstrip("\n"))


@app.command()
def check(
    file: Annotated[Path, typer.Argument(metavar="TEST.toml", help="The test file.")],
    rig: Annotated[str | None, typer.Option(metavar="RIG.toml|sim", help="Also probe this rig.")] = None,
    trace: Trace = None,
    mqtt: Mqtt = None,
    as_json: Json = False,
) -> None:
    """Validate a test, probe its rig without moving anything, and show the plan.

    Example: dogbone check test.toml --rig rig.toml
    """
    from dogbone.api import running
    from dogbone.cli import planning
    from dogbone.daq.kinds.checking import check_test
    from dogbone.daq.kinds.registry import load_test

    if not rig and (trace or mqtt):
        raise InputError("--trace and --mqtt belong to the probe of a rig; add --rig, or drop them")
    test = load_test(file)
    probe = running.check(test, rig, trace=trace, mqtt=mqtt) if rig else None
    warnings = [] if probe else check_test(test)
    if not as_json:
        show(planning.describe(test, probe, warnings))
        return
    from dogbone.daq.kinds.registry import plan_of

    plan = plan_of(test)
    show_json(
        {
            "kind": test.kind,
            "steps": [{"step": step, "duration_s": duration_s} for step, duration_s in plan.steps],
            "duration_s": plan.duration_s,
            "instruments": probe and probe.instruments,
            "readings": probe and probe.readings,
            "warnings": probe.warnings if probe else warnings,
        }
    )
