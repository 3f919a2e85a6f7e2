from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dogbone.cli.options import (
    Faults,
    Headless,
    Mqtt,
    Operator,
    Out,
    RecordPath,
    Seed,
    Speed,
    Trace,
    Yes,
    speed_of,
)
from dogbone.cli.output import Json, tell
from dogbone.daq.base.files import refuse_existing
from dogbone.daq.base.process import has_terminal

if TYPE_CHECKING:
    from dogbone.daq.spec.test import Test

app = typer.Typer()

_TICKS_A_SECOND = 200  # on screen: about a minute for the LCF demo


@dataclass(frozen=True)
class _Manner:
    """The options that `demo`, `run` and `resume` share."""

    speed: str | None
    seed: int
    faults: list[str]
    operator: list[str]
    trace: Path | None
    mqtt: str | None
    headless: bool
    as_json: bool

    def check(self, *, simulated: bool) -> None:
        """Before consent is asked for, so that a yes is never followed by a complaint about an option."""
        from dogbone.api.running import refuse_simulation

        pace = speed_of(self.speed)
        if not simulated:
            refuse_simulation(pace, self.seed, self.faults, self.operator)
        if self.trace is not None:
            refuse_existing(self.trace, "--trace")


@app.command()
def demo(
    kind: Annotated[str, typer.Argument(help="The kind of test.")] = "lcf",
    out: Out = None,
    speed: Speed = None,
    seed: Seed = 0,
    faults: Faults = None,
    operator: Operator = None,
    mqtt: Mqtt = None,
    headless: Headless = False,
    as_json: Json = False,
) -> None:
    """Run a simulated test from one of the papers.

    Example: dogbone demo tmf
    """
    from dogbone.cli.attending import new_record
    from dogbone.daq.kinds.registry import parse_test, template

    test = parse_test(template(kind), f"the {kind} demo")
    how = _Manner(speed, seed, faults or [], operator or [], None, mqtt, headless, as_json)
    _start(["demo", kind], test, "sim", out or new_record(f"demo-{kind}"), how)


@app.command()
def run(
    file: Annotated[Path, typer.Argument(metavar="TEST.toml", help="The test file.")],
    rig: Annotated[
        str, typer.Option(metavar="RIG.toml|sim", help="A rig file, or sim for the simulated rig.")
    ],
    out: Out = None,
    yes: Yes = False,
    speed: Speed = None,
    seed: Seed = 0,
    faults: Faults = None,
    operator: Operator = None,
    trace: Trace = None,
    mqtt: Mqtt = None,
    headless: Headless = False,
    as_json: Json = False,
) -> None:
    """Run a test. It goes on when its screen is closed.

    Example: dogbone run test.toml --rig rig.toml --out test.db
    """
    from dogbone.api import running
    from dogbone.cli import attending, planning
    from dogbone.daq.kinds.registry import load_test

    test = load_test(file)
    how = _Manner(speed, seed, faults or [], operator or [], trace, mqtt, headless, as_json)
    how.check(simulated=rig == running.SIM)
    if out is not None:
        refuse_existing(out)
    if rig != running.SIM and not yes:
        tell(planning.describe(test, running.check(test, rig, mqtt=mqtt)))
        attending.consent("Start? The machine will move and heat", yes)
    command = ["run", str(file.resolve()), "--rig", rig, "--yes"]
    _start(command, test, rig, out or attending.new_record(file.stem), how)


@app.command()
def resume(
    record: RecordPath,
    rig: Annotated[
        Path | None, typer.Option(metavar="RIG.toml", help="If not the rig file in the record.")
    ] = None,
    yes: Yes = False,
    speed: Speed = None,
    faults: Faults = None,
    operator: Operator = None,
    trace: Trace = None,
    mqtt: Mqtt = None,
    headless: Headless = False,
    as_json: Json = False,
) -> None:
    """Go on with an interrupted or tripped test, in the same record.

    Example: dogbone resume test.db
    """
    from dogbone.api import running
    from dogbone.cli import attending, planning
    from dogbone.daq.kinds.registry import recorded_test
    from dogbone.daq.record import Record

    other = "sim" if rig == Path("sim") else rig
    how = _Manner(speed, 0, faults or [], operator or [], trace, mqtt, headless, as_json)
    with Record(record) as opened:
        probe = running.check_resume(record, rig=other)
        simulated = None if opened.fact("simulated") is None else recorded_test(opened)
        how.check(simulated=simulated is not None)
        tell(planning.compare(opened, probe))
    attending.consent("Resume? The machine will move and heat", yes)
    command = ["resume", str(record.resolve()), "--yes", *_options(rig=rig)]
    _attend(partial(running.resume, record, rig=other), command, record, simulated, how)


def _start(command: list[str], test: "Test", rig: str, path: Path, how: _Manner) -> None:
    from dogbone.api import running

    refuse_existing(path)
    work = partial(running.run, test, rig, path, seed=how.seed)
    _attend(
        work, [*command, *_options(out=path, seed=how.seed)], path, test if rig == running.SIM else None, how
    )


def _attend(
    work: Callable[..., dict[str, Any]],
    command: list[str],
    path: Path,
    simulated: "Test | None",
    how: _Manner,
) -> None:
    """Does the `work` in this process or, under a screen, has another do it by the `command`."""
    from dogbone.cli import attending

    pace = speed_of(how.speed)
    if how.headless or not has_terminal():
        work = partial(
            work, speed=pace, faults=how.faults, operator=how.operator, trace=how.trace, mqtt=how.mqtt
        )
        attending.headless(path, lambda hooks: work(hooks=hooks), how.as_json)
        return
    speed = how.speed or (simulated and _screen_speed(simulated))
    options = _options(speed=speed, trace=how.trace, mqtt=how.mqtt, fault=how.faults, operator=how.operator)
    attending.on_screen(path, [*command, "--headless", *options], how.as_json)


def _screen_speed(test: "Test") -> float:
    from dogbone.daq.kinds.registry import plan_of

    return test.simulation.speed or max(1.0, _TICKS_A_SECOND * plan_of(test).tick_s)


def _options(**given: object) -> list[str]:
    lists = {name: value if isinstance(value, list) else [value] for name, value in given.items() if value}
    return [f"--{name}={value}" for name, values in lists.items() for value in values]
