"""A creep crack growth test as long as Yoon's longest, and the error of the crack length in a whole test."""

import asyncio
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from dogbone.api import running
from dogbone.api.simulated.building import build
from dogbone.daq import session
from dogbone.daq.kinds.registry import parse_test, template
from dogbone.daq.record import Record
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.test import Test
from dogbone.simulators import clock


def changed(**tables: dict[str, Any]) -> Test:
    document = tomllib.loads(template("ccg"))
    return parse_test(tomli_w.dumps(document | {name: document[name] | tables[name] for name in tables}))


def longest(folder: Path) -> None:
    """Specimen SNS9, with its weight lightened so that the simulated crack takes as long as the real one."""
    test = changed(
        specimen={"initial_crack": "11.98 mm"},
        loading={"force": "2500 N"},
        dcpd={"interval": "1 min"},
        acquisition={"interval": "1 min"},
        stop={"duration": "2136 h"},
        simulation={"frame": "dead-weight"},
    )
    path, started = folder / "long.db", time.process_time()
    summary = running.run(test, "sim", path)
    with Record(path) as record:
        print(f"{summary['reason']}: {record.streams['dcpd']} readings, {summary['crack_mm']:.2f} mm")
    print(f"{time.process_time() - started:.0f} s of CPU, a record of {path.stat().st_size / 1e6:.0f} MB")
    if sys.platform == "linux":
        import resource

        print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB of memory at most")


async def accuracy(path: Path, dcpd: dict[str, Any], seed: int) -> None:
    test = changed(
        dcpd={"reference_probe": False} | dcpd,
        temperature={"tolerance": "3 K"},
        simulation={"wander": "2 K"},
    )
    bench, truth = build(test, seed), []

    async def watch() -> None:
        while True:
            truth.append((clock.now(), bench.servo.specimen.state()["crack_mm"]))
            await asyncio.sleep(60)

    watching = asyncio.create_task(watch())
    await session.start(
        test, Rig(bench.rig_file, bench.links()), path, session.Hooks(hands=bench.answer_prompt)
    )
    watching.cancel()
    with Record(path) as record:
        cracks, law = record.table("cracks"), record.summary()["growth_law"]
    worst_mm = np.nanmax(np.abs(cracks["crack_mm"] - np.interp(cracks["time_s"], *np.transpose(truth))))
    exponent = f"{law['exponent']:.3f}" if law else "none"
    print(f"{dcpd} seed {seed}: error {worst_mm:.3f} mm, exponent {exponent}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        longest(Path(folder))
        ways = ({"reference_probe": True}, {"temperature_coefficient": "0.13 %/K"}, {}, {"method": "steady"})
        for number, dcpd in enumerate(ways):
            for seed in range(2):
                clock.run(accuracy(Path(folder, f"{number}-{seed}.db"), dcpd, seed))


if __name__ == "__main__":
    main()
