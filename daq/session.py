"""Probing a rig, starting a test and resuming one. The caller chooses the event loop, and so the clock."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from dogbone.analysis.blocks import length
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import format_duration
from dogbone.daq.engine.disk import refuse_full_disk
from dogbone.daq.engine.run import Hands, Run
from dogbone.daq.engine.supervisor import Supervisor
from dogbone.daq.kinds.checking import check_test
from dogbone.daq.kinds.registry import facts_of, job_of, kind_named, plan_of
from dogbone.daq.procedure.context import Accessory
from dogbone.daq.record import Record, Recorder
from dogbone.daq.rigs.checking import check_channels, check_rig
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.findings import Event, Findings
from dogbone.daq.spec.test import Test
from dogbone.drivers.errors import InstrumentError

_RESUMABLE = ("interrupted", "tripped", "stopped")


@dataclass(frozen=True)
class Probe:
    """What a rig says when it is only asked."""

    instruments: dict[str, str]
    readings: dict[str, float]
    warnings: list[str]
    tripped: str | None
    accessories: Sequence[Accessory] = field(repr=False)


@dataclass(frozen=True)
class Hooks:
    on_event: Callable[[Event], None] = lambda event: None
    on_start: Callable[[Supervisor], None] = lambda supervisor: None
    hands: Hands | None = None
    simulated: Callable[[], dict[str, Any]] | None = None  # gives the rig's state, for the record


@asynccontextmanager
async def connected(test: Test, rig: Rig) -> AsyncIterator[Probe]:
    """Checks the test against the rig, and reads every instrument once. Nothing is moved or heated."""
    accessories = kind_named(test.kind).accessories(test, rig)
    check_test(test)
    plan = plan_of(test)
    check_rig(test, plan, rig)
    try:
        instruments = await rig.connect()
        warnings = [
            *check_test(test),
            *check_rig(test, plan, rig),
        ]  # connecting may have sharpened the abilities
        readings: dict[str, float] = {}
        for meter in filter(None, (rig.furnace, *rig.meters.values())):
            readings |= await meter.read()
        scans = await rig.sensors.read()
        readings |= {n: float(v[-1]) for n, v in scans.block.items() if n not in ("time_s", "tag", "command")}
        check_channels(test, plan, rig, readings)
        yield Probe(instruments, readings, warnings, scans.tripped, accessories)
    finally:
        await rig.close()


async def start(test: Test, rig: Rig, path: Path, hooks: Hooks) -> None:
    refuse_full_disk(path)
    origin_s = _loop_time()
    async with connected(test, rig) as probe:
        facts = {**facts_of(test), "origin": "run", "plan": plan_of(test).steps, **_facts_of_rig(rig, probe)}
        if hooks.simulated is not None:
            facts["simulated"] = hooks.simulated()
        with Recorder(path, facts) as recorder:
            await _conduct(
                Run(job_of(test, monitoring=rig.mode == "monitor"), rig, recorder, origin_s, hooks.hands),
                probe,
                hooks,
            )


def refuse_unresumable(record: Record) -> None:
    if record.fact("origin") != "run":
        raise InputError(f"{record.path}: is a replay, not a test that dogbone ran, so it cannot be resumed")
    if (status := record.status) not in _RESUMABLE:
        cure = "start a new test" if status == "finished" else "see it with dogbone watch"
        raise InputError(f"{record.path}: is {status}, so there is nothing to resume; {cure}")
    if later := record.fact("continued_in"):
        raise InputError(f"{record.path}: is out of date, as it was moved while its test ran; resume {later}")
    if record.fact("incomplete"):
        raise InputError(f"{record.path}: lacks the start of its test, so it cannot be resumed")
    refuse_full_disk(record.path)
    record.verify()


def last_time_s(record: Record) -> float:
    return float(
        max(record.fact("ranges", {}).get("time_s", [0.0])[-1], record.fact("live", {}).get("time_s", 0))
    )


async def resume(test: Test, rig: Rig, record: Record, hooks: Hooks) -> None:
    """Goes on in the same record. A simulated rig's clock is the record's; a real one follows the wall."""
    refuse_unresumable(record)
    was, last_s = record.status, last_time_s(record)
    with Recorder(record.path) as recorder:
        now_s = _loop_time()
        if hooks.simulated is None:
            now_s = max(time.time() - datetime.fromisoformat(record.fact("started")).timestamp(), last_s + 1)
        run = Run(
            job_of(test, monitoring=rig.mode == "monitor"), rig, recorder, _loop_time() - now_s, hooks.hands
        )
        counts = _recollect(run, record)  # before the frame scans, since a long record takes a while
        async with connected(test, rig) as probe:
            if (
                probe.tripped and rig.frame and run.state.cause is None
            ):  # a trip would cost the specimen its heat
                raise InstrumentError(
                    f"the machine stands tripped ({probe.tripped}); reset it at its console, and resume "
                    "again. Nothing was moved."
                )
            recorder.keep_rows({table: counts[table] for table in {*record.result_tables, *counts}})
            recorder.set(status="running", reason=None, **_facts_of_rig(rig, probe))
            run.journal.on_event = hooks.on_event
            run.journal.event(
                "gap", f"resumed {format_duration(run.now() - last_s)} after the test was {was}"
            )
            await _conduct(run, probe, hooks)


def _recollect(run: Run, record: Record) -> Counter[str]:
    """Feeds the analysis all that it had seen, so it stands just where it stood. Counts its rows."""
    counts: Counter[str] = Counter()
    results: dict[str, Any] = {}
    ended = Findings()
    for stream, block in record.history():
        if run.journal.analysis is not None:
            findings = run.journal.analysis.feed(stream, block)
            counts.update({table: length(rows) for table, rows in findings.rows.items()})
            results |= findings.results
            run.journal.note_cycles(findings)
            ended = findings if findings.end else ended
    memory = {key.removeprefix("memory."): value for key, value in record.memory.items()}
    memory.pop("fallback_C", None)  # the controller may have been set by hand meanwhile
    run.journal.go_on_from(memory, record.fact("checks", []))
    run.readings.cycle = int(
        max(record.fact("ranges", {}).get("cycle", [0])[-1], record.fact("live", {}).get("cycle", 0))
    )
    run.guard.rezero(run.strain_zero)
    run.recall_findings(results, ended)
    return counts


async def _conduct(run: Run, probe: Probe, hooks: Hooks) -> None:
    run.journal.on_event, run.accessories = hooks.on_event, probe.accessories
    run.journal.recorder.thin = run.test.acquisition.thin and run.actuator is not None
    for warning in probe.warnings:
        run.journal.event("warning", warning)
    supervisor = Supervisor(run, hooks.simulated)
    hooks.on_start(supervisor)
    await supervisor.conduct()


def _facts_of_rig(rig: Rig, probe: Probe) -> dict[str, object]:
    return {
        "rig_file": rig.file.text,
        "rig_name": rig.name,
        "rig_mode": rig.mode,
        "instruments": probe.instruments,
    }


def _loop_time() -> float:
    return asyncio.get_running_loop().time()
