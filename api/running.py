"""`check`, `run` and `resume` as Python calls. Calling one is the consent that the command asks for."""

from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TextIO, TypeVar

from dogbone.api import realtime
from dogbone.api.simulated.bench import Bench
from dogbone.api.simulated.building import build, set_faults
from dogbone.api.simulated.operator import Killed, kill, parse_acts, schedule
from dogbone.daq import session
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, refuse_existing
from dogbone.daq.engine.supervisor import Supervisor
from dogbone.daq.kinds.checking import check_test
from dogbone.daq.kinds.registry import as_written, load_test, plan_of, recorded_test
from dogbone.daq.mqtt import broker_of, probe_broker, publishing
from dogbone.daq.record import Record
from dogbone.daq.record.reader import LIVE
from dogbone.daq.rigs.rig import Rig, RigFile, load_rig, parse_rig
from dogbone.daq.session import Hooks, Probe
from dogbone.daq.spec.test import Test
from dogbone.drivers.transport.bus import Links
from dogbone.simulators import clock

T = TypeVar("T")

SIM = "sim"

_SIMULATED_GAP_S = 10.0
_WATCHDOG_TICKS = 6


def check(
    test: Test | Place, rig: RigFile | Place, *, trace: Place | None = None, mqtt: str | None = None
) -> Probe:
    """Validates the test against the rig, and reads every instrument once. Nothing moves."""
    loaded = _loaded(test)
    broker = broker_of(mqtt, _file(rig))
    found = _on(loaded, rig, partial(_probe, loaded), trace=trace)
    if broker and (trouble := probe_broker(broker)):
        found.warnings.append(f"the broker {broker} is out of reach: {trouble}. A test runs without it")
    return found


def run(
    test: Test | Place,
    rig: RigFile | Place,
    out: Place,
    *,
    speed: float | None = None,
    seed: int = 0,
    faults: Sequence[str] = (),
    operator: Sequence[str] = (),
    trace: Place | None = None,
    mqtt: str | None = None,
    hooks: Hooks | None = None,
) -> dict[str, Any]:
    """Runs the test to its end, and returns the summary. `rig` is a rig file, or "sim".

    The simulated rig runs `speed` times as fast as a real one or, by default, as fast as it can.
    `mqtt` is a broker's URL, in place of the rig file's.
    """
    loaded = _loaded(test)
    refuse_existing(Path(out))

    async def start(made: Rig, bench: Bench | None) -> None:
        await session.start(loaded, made, Path(out), _hooks(hooks, bench, seed, operator))

    with publishing(out, broker_of(mqtt, _file(rig)), (hooks or Hooks()).on_event), suppress(Killed):
        _on(loaded, rig, start, speed=speed, seed=seed, faults=faults, trace=trace)
    with Record(out) as record:
        return record.summary()


def resume(
    path: Place,
    *,
    rig: Place | None = None,
    speed: float | None = None,
    faults: Sequence[str] = (),
    operator: Sequence[str] = (),
    trace: Place | None = None,
    mqtt: str | None = None,
    hooks: Hooks | None = None,
) -> dict[str, Any]:
    """Goes on with an interrupted, tripped or stopped test, by default on the rig in its record."""
    with Record(path) as record:
        test, saved = recorded_test(record), _saved(record)

        async def go_on(made: Rig, bench: Bench | None) -> None:
            seed = saved["seed"] if saved else 0
            await session.resume(test, made, record, _hooks(hooks, bench, seed, operator))

        on = _rig_of(record, rig)
        with publishing(path, broker_of(mqtt, _file(on)), (hooks or Hooks()).on_event), suppress(Killed):
            _on(test, on, go_on, speed=speed, faults=faults, trace=trace, saved=saved)
        return record.summary()


def check_resume(path: Place, *, rig: Place | None = None) -> Probe:
    """The state of an interrupted test's rig. Nothing moves."""
    with Record(path) as record:
        test = recorded_test(record)
        return _on(test, _rig_of(record, rig), partial(_probe, test), saved=_saved(record))


def refuse_simulation(
    speed: float | None, seed: int, faults: Sequence[str], operator: Sequence[str] = ()
) -> None:
    """For a real rig."""
    if faults or speed is not None or seed:
        raise InputError("--speed, --seed and --fault are for the simulated rig; drop them, or use --rig sim")
    if operator:
        raise InputError("--operator is for the simulated rig; drop it, or use --rig sim")


async def _probe(test: Test, made: Rig, _: Bench | None) -> Probe:
    async with session.connected(test, made) as found:
        return found


def _saved(record: Record) -> dict[str, Any] | None:
    """The simulated rig's state. After a kill, its operator comes only once the watchdog has fired."""
    saved: dict[str, Any] | None = record.fact("simulated")
    if saved is not None and record.fact("status") in LIVE:
        saved["time_s"] += _WATCHDOG_TICKS * plan_of(recorded_test(record)).tick_s
    return saved


def _loaded(test: Test | Place) -> Test:
    loaded = as_written(test) if isinstance(test, Test) else load_test(test)
    check_test(loaded)
    return loaded


def _file(rig: RigFile | Place) -> RigFile | None:
    """None for the simulated rig."""
    return None if rig == SIM else rig if isinstance(rig, RigFile) else load_rig(rig)


def _rig_of(record: Record, other: Place | None) -> RigFile | Place:
    session.refuse_unresumable(record)
    simulated = record.fact("simulated") is not None
    if other is not None and simulated != (other == SIM):
        raise InputError(
            f"{record.path}: a test cannot move between the simulated rig and another; drop --rig"
        )
    return SIM if simulated else other or parse_rig(record.fact("rig_file"), f"the rig file in {record.path}")


def _hooks(hooks: Hooks | None, bench: Bench | None, seed: int, operator: Sequence[str]) -> Hooks:
    given = hooks or Hooks()
    if bench is None:
        refuse_simulation(None, 0, (), operator)
        return given
    acts = parse_acts(operator, bench)

    def on_start(supervisor: Supervisor) -> None:
        bench.kill = partial(kill, supervisor)
        schedule(acts, bench, supervisor)
        given.on_start(supervisor)

    return replace(
        given, on_start=on_start, hands=bench.answer_prompt, simulated=lambda: {"seed": seed, **bench.state()}
    )


def _on(
    test: Test,
    rig: RigFile | Place,
    work: Callable[[Rig, Bench | None], Coroutine[Any, Any, T]],
    *,
    speed: float | None = None,
    seed: int = 0,
    faults: Sequence[str] = (),
    trace: Place | None = None,
    saved: dict[str, Any] | None = None,
) -> T:
    """Does the work on a real rig in real time, or on the simulated one by its virtual clock."""

    async def simulated(log: TextIO | None) -> T:
        bench = build(test, saved["seed"] if saved else seed)
        if saved:
            bench.restore(saved)
            bench.since_s = saved["time_s"] + _SIMULATED_GAP_S
            bench.clear_faults()
        set_faults(bench, faults)
        return await work(Rig(bench.rig_file, bench.links(log)), bench)

    if (file := _file(rig)) is None:
        with _tracing(trace) as log:
            return clock.run(
                simulated(log), speed=speed, start_s=saved["time_s"] + _SIMULATED_GAP_S if saved else 0.0
            )
    refuse_simulation(speed, seed, faults)
    with _tracing(trace) as log:
        real = Rig(file, Links(trace=log))
        with real.claim():
            return realtime.run(work(real, None))


@contextmanager
def _tracing(path: Place | None) -> Iterator[TextIO | None]:
    if path is None:
        yield None
        return
    refuse_existing(Path(path), "--trace")
    with Path(path).open("x", encoding="utf-8") as log:
        yield log
