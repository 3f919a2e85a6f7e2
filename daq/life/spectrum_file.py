"""Writes a block of levels as a `spectrum` test file."""

import math
from pathlib import Path
from typing import Any

import tomli_w

from dogbone.analysis.life.damage import SNCurve, miner
from dogbone.analysis.rainflow import Cycles
from dogbone.daq.base import document
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.kinds.registry import parse_test, plan_of
from dogbone.daq.spec.sections import Bar

_SHARED = ("specimen", "temperature", "limits", "interlocks", "simulation")
_MARGIN = 1.15  # of the force limits over the largest force


def write_spectrum(
    path: Place,
    block: Cycles,
    curve: SNCurve,
    *,
    like: Place | None = None,
    diameter_mm: float | None = None,
    frequency_Hz: float | None = None,
) -> None:
    """The specimen is that of the test file `like`, or a round bar at room temperature. Never overwrites."""
    path = Path(path)
    if (like is None) == (diameter_mm is None):
        raise InputError(f'{path}: the test needs its specimen: add either --test FILE or --diameter "6 mm"')
    tables: dict[str, Any] = {"specimen": {"shape": "round", "diameter": f"{diameter_mm} mm"}}
    if like is not None:
        given = document.load(like)
        tables = {name: given[name] for name in _SHARED if isinstance(given.get(name), dict)}
    area_mm2 = document.validate(Bar, tables.get("specimen", {}), str(like or path), "specimen").area_mm2
    if not area_mm2:
        raise InputError(f"{like}: gives no size in [specimen], so a stress cannot be turned into a force")
    most_kN = _MARGIN * max(-block.start.min(), block.end.max()) * area_mm2 / 1000
    limits = {"force": [f"{-most_kN:.3g} kN", f"{most_kN:.3g} kN"], "displacement": ["-2 mm", "2 mm"]}
    columns = block.start.tolist(), block.end.tolist(), block.count.tolist()
    sn = {
        "coefficient": f"{curve.coefficient_MPa:.9g} MPa",
        "exponent": curve.exponent,
        **({"endurance": f"{curve.endurance_MPa:.9g} MPa"} if curve.endurance_MPa else {}),
        **({"ultimate": f"{curve.ultimate_MPa:.9g} MPa"} if curve.ultimate_MPa else {}),
    }
    life = 1 / miner(block, curve)
    test = {
        "kind": "spectrum",
        "name": f"Accelerated block of {block.count.sum():.0f} cycles",
        **tables,
        "loading": {
            "waveform": "sine",
            "frequency": f"{1 if frequency_Hz is None else frequency_Hz:g} Hz",
            "levels": [
                {"min": f"{low:.9g} MPa", "max": f"{high:.9g} MPa", "cycles": int(n)}
                for low, high, n in zip(*columns, strict=True)
            ],
        },
        "sn": sn,
        "stop": {"blocks": math.ceil(3 * life)},
        "limits": limits | tables.get("limits", {}),
    }
    text = (
        f"# Miner's rule expects failure after {life:.4g} blocks; the test stops at three times that.\n"
        f"# Check [limits] against your frame and grips before you run it.\n{tomli_w.dumps(test)}"
    )
    plan_of(parse_test(text, str(path), path.resolve().parent))
    document.write_new(path, text)
