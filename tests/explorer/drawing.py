"""Draws a scenario from a seed: a short test, its rig, and what goes wrong."""

import math
import random
import tomllib
from dataclasses import dataclass, field
from importlib import resources

from dogbone.daq.spec.sections import Actions

FURNACES = ("eurotherm-2400", "eurotherm-3200", "eurotherm-3500", "eurotherm-epc3000", "eurotherm-bisynch")
FURNACES += ("watlow-pm", "watlow-f4t")
STREAMING = ("eurotherm-3200", "eurotherm-3500")
SERVOS = ("labjack-t7", "labjack-t7", "ni-daqmx")
PASSING = ("late-reply", "corrupt-reply", "lost-scans", "meter-overflow", "lead-off")
DROPS = ("frame-link-drop", "furnace-link-drop")
TRIPPING = ("thermocouple-break", "furnace-runaway", "extensometer-slip", "hydraulics-trip")
FAULTS = (*TRIPPING, *DROPS, *PASSING)


@dataclass(frozen=True)
class Upset:
    """A fault, a kill or an operator's action. It waits for the upset before it, and then for its moment."""

    what: str
    step: str | None  # the start of a step's name; None for right after the upset before
    share: float  # of that step, or of some ticks
    lasts_s: float | None = None


@dataclass
class Scenario:
    seed: int
    tables: dict
    peak_kN: float  # about the most that the test asks of its specimen
    lasts_s: float  # about how long the test proper takes
    period_s: float = 0.0
    sound: bool = True  # left alone, it stays within its limits
    patient: bool = False  # the operator waits until the specimen is cool
    material: dict | None = None
    upsets: list[Upset] = field(default_factory=list)

    @property
    def kind(self):
        return self.tables["kind"]

    @property
    def frame(self):
        return self.tables["simulation"]["frame"]

    def action(self, alarm):
        return getattr(Actions(**self.tables["interlocks"]["actions"]), alarm)


def draw(seed):
    rng = random.Random(seed)
    fixed = sorted(set(_KINDS) - {"procedure"})
    turns = [*fixed, *(kind for kind in fixed if kind != "tmf")]  # which takes longest
    kind = "procedure" if seed % 7 == 6 else turns[seed % len(turns)]
    scenario = _KINDS[kind](rng, seed)
    tables = scenario.tables
    tables["kind"] = kind
    tables["simulation"]["furnace"] = rng.choice(STREAMING if kind == "tmf" else FURNACES)
    tables["interlocks"] = {"actions": _actions(rng)}
    scenario.patient = rng.random() < 0.15
    scenario.upsets = _upsets(rng, scenario)
    return scenario


def _actions(rng):
    if (style := rng.random()) < 0.55:
        return dict.fromkeys(Actions.model_fields, "hold") if style < 0.2 else {}
    choices = ("hold", "hold", "unload", "shut-down", "warn")
    return {alarm: rng.choice(choices) for alarm in Actions.model_fields if rng.random() < 0.35}


def _upsets(rng, scenario):
    hot, weighted = "temperature" in scenario.tables, scenario.frame == "dead-weight"
    faults = [*TRIPPING, *TRIPPING, *DROPS, *DROPS, *PASSING]
    faults = [f for f in faults if hot or not f.startswith(("furnace", "thermo"))]
    faults = [f for f in faults if "dcpd" in scenario.tables or f not in ("meter-overflow", "lead-off")]
    faults = [f for f in faults if not (weighted and f == "hydraulics-trip")]
    acts = ["hold", "hold", "stop", "kill", "kill", *["weight"] * 4 * weighted]
    whats = rng.choices(faults, k=rng.choice((0, 1, 1, 2, 2, 3))) + rng.choices(
        acts, k=rng.choice((0, 1, 1, 2))
    )
    rng.shuffle(whats)
    early = ["main"] * 5 + ["check", "load", *["heat", "soak"] * hot, "unload"]
    late = [None, None, None, "main", "main", "unload", "cool", "resumed", "held", "load", "heat"]
    upsets = []
    for what in whats:
        lasts_s = rng.choice((2, 20, 200, 400)) if what in DROPS else None
        if what == "weight":
            what = f"weight {rng.choice((0, 50, 80, 130))} %"
        upsets.append(Upset(what, rng.choice(late if upsets else early), rng.random(), lasts_s))
    return upsets


def _heated(rng, tables, target_C):
    tables["temperature"] = {
        "target": f"{target_C} degC",
        "ramp": "60 K/min",
        "soak": "1 min",
        "tolerance": "3 K",
    }
    tables["limits"]["temperature"] = f"{target_C + rng.choice((25, 50, 100))} degC"


def _limits(rng, peak_kN, strain, travel_mm, *, tension=False):
    """Each is tight or wide. With `tension` there is little room below zero."""
    force_kN = rng.choice((1.25 * peak_kN, 2 * peak_kN, max(100.0, 2 * peak_kN)))
    limits = {"force": (force_kN, "kN"), "displacement": (travel_mm * rng.choice((1, 3)), "mm")}
    if strain:
        limits["strain"] = (100 * strain, "%")
    low = -0.2 if tension else -1
    return {name: [f"{low * end:.4g} {unit}", f"{end:.4g} {unit}"] for name, (end, unit) in limits.items()}


def _bar(rng, diameters=(2, 3, 6, 10)):
    diameter = rng.choice(diameters)
    return {"diameter": f"{diameter} mm", "gauge_length": "12 mm"}, math.pi / 4 * diameter**2 / 1000


def _brittle(by):
    material = tomllib.loads(
        (resources.files("dogbone.simulators.materials") / "12cr.toml").read_text("utf-8")
    )
    material["fatigue"]["coefficient"] = [value / by for value in material["fatigue"]["coefficient"]]
    return material


def _cyclic(rng, seed, loading, *, by_strain, stop, cycles, period_s, target_C):
    specimen, kN_per_MPa = _bar(rng)
    peak_kN = (420 if target_C == 600 else 820) * kN_per_MPa
    strain = rng.choice((0.0065, 0.02)) if by_strain else 0.3
    tables = {
        "specimen": specimen,
        "loading": loading,
        "stop": stop,
        "acquisition": rng.choice(({"points_per_cycle": 24}, {"interval": f"{period_s / 20} s"})),
        "limits": _limits(rng, peak_kN, strain, 2 if by_strain else 5),
        "simulation": {"frame": rng.choice(SERVOS), "mode_line": rng.random() < 0.8},
    }
    scenario = Scenario(seed, tables, peak_kN, cycles * period_s, period_s)
    if target_C:
        _heated(rng, tables, target_C)
    if rng.random() < 0.5:
        scenario.material = _brittle(rng.choice((40, 80)) if by_strain else 200)
    if by_strain and rng.random() < 0.15:  # which the first cycle passes
        tables["limits"]["force"] = [f"{share * peak_kN:.4g} kN" for share in (-0.7, 0.7)]
        scenario.sound = False
    return scenario


def _lcf(rng, seed, hold=False):
    target_C, by_strain = rng.choice((None, 200, 600)), hold or rng.random() < 0.6
    period_s = 120 if target_C else rng.choice((2, 20))
    size = (
        {"strain_range": "1 %"} if by_strain else {"stress_range": f"{560 if target_C == 600 else 1240} MPa"}
    )
    loading = size | {"frequency": f"{1 / period_s} Hz", "waveform": rng.choice(("sine", "triangle"))}
    if hold:
        loading |= {
            "waveform": "triangle",
            rng.choice(("tension_hold", "compression_hold")): f"{period_s / 4} s",
        }
    options = {"by_strain": by_strain, "cycles": 10, "target_C": target_C}
    return _cyclic(rng, seed, loading, stop={"cycles": 10}, period_s=period_s * (1 + hold / 4), **options)


def _spectrum(rng, seed):
    target_C, by_strain = rng.choice((None, None, 200)), rng.random() < 0.6
    period_s = 40 if target_C else 2
    sizes = ("0.3 %", "0.5 %") if by_strain else ("400 MPa", "620 MPa")
    counts, blocks = rng.choice((((1, 2), 4), ((2, 10), 1)))
    levels = [{"min": f"-{size}", "max": size, "cycles": n} for size, n in zip(sizes, counts, strict=True)]
    loading = {"levels": levels, "frequency": f"{1 / period_s} Hz", "waveform": "triangle"}
    options = {"by_strain": by_strain, "cycles": 12, "target_C": target_C}
    return _cyclic(rng, seed, loading, stop={"blocks": blocks}, period_s=period_s, **options)


def _tmf(rng, seed):
    loading = {
        "mechanical_strain_range": "0.9 %",
        "phase": rng.choice(("0 deg", "180 deg")),
        "frequency": "0.25 cycle/min",
    }
    options = {"by_strain": True, "cycles": 4, "target_C": None}
    scenario = _cyclic(rng, seed, loading, stop={"cycles": 4}, period_s=240, **options)
    tables = scenario.tables
    tables["temperature"] = {
        "minimum": "350 degC",
        "maximum": "500 degC",
        "soak": "30 s",
        "ramp": "300 K/min",
    }
    tables["acquisition"] = {"points_per_cycle": 48}
    tables["limits"] |= {
        "temperature": "550 degC",
        "strain": rng.choice((["-0.8 %", "0.8 %"], ["-2 %", "2 %"])),
    }
    tables["tolerances"] = {"zero_stress": "15 %"}
    scenario.material = scenario.material and _brittle(150)
    return scenario


def _creep(rng, seed):
    specimen, kN_per_MPa = _bar(rng)
    stress_MPa, lasts_s = rng.choice(((260, 2400), (260, 2400), (340, 4200)))
    peak_kN = stress_MPa * kN_per_MPa
    strain = rng.choice((0.3, 0.3, 0.02))
    tables = {
        "specimen": specimen | {"gauge_length": "25 mm"},
        "loading": {"stress": f"{stress_MPa} MPa", "time": rng.choice(("30 s", "100 s", "100 s"))},
        "acquisition": {"interval": rng.choice(("20 s", "1 min", "10 min"))},
        "stop": {"duration": f"{lasts_s if stress_MPa == 260 else 9000} s"},
        "limits": _limits(rng, peak_kN, strain, 8, tension=True),
        "simulation": {"frame": rng.choice((*SERVOS, "instron", "dead-weight", "dead-weight"))},
    }
    _heated(rng, tables, 600)
    return Scenario(seed, tables, peak_kN, lasts_s, sound=stress_MPa == 260 or strain == 0.3)


def _tensile(rng, seed):
    frame = rng.choice((*SERVOS, "instron", "mark-10"))
    specimen, kN_per_MPa = _bar(rng, (1.2,) if frame == "mark-10" else (2, 3, 6, 10))
    peak_kN, travel_mm = 900 * kN_per_MPa, rng.choice((1, 4, 4))
    tables = {
        "specimen": specimen,
        "loading": {"speed": "1.2 mm/min"},
        "acquisition": {"interval": rng.choice(("0.25 s", "0.5 s"))},
        "stop": {"travel": f"{travel_mm} mm"},
        "limits": _limits(rng, peak_kN, None if frame == "mark-10" else 0.5, 5, tension=True),
        "simulation": {"frame": frame},
    }
    if frame == "mark-10":
        tables["limits"]["force"] = ["-0.3 kN", "1.4 kN"]
    if rng.random() < 0.25:
        _heated(rng, tables, 100)
    return Scenario(seed, tables, peak_kN, 50 * min(travel_mm, 2.4))


def _compact(rng):
    scale = rng.choice((0.5, 1, 2))
    sizes = {"width": 24, "thickness": 12, "initial_crack": 11}
    dcpd = {"probe_spacing": f"{8 * scale} mm", "current": "10 A"}
    return {"shape": "compact", **{key: f"{mm * scale} mm" for key, mm in sizes.items()}}, dcpd, scale


def _ccg(rng, seed):
    specimen, dcpd, scale = _compact(rng)
    peak_kN = rng.choice((6.0, 6.0, 14.0)) * scale**2
    tables = {
        "specimen": specimen,
        "loading": {"force": f"{peak_kN} kN"},
        "dcpd": dcpd | {"interval": rng.choice(("30 s", "2 min"))},
        "stop": {"duration": "1 h"},
        "limits": _limits(rng, peak_kN, None, 20),
        "simulation": {"frame": rng.choice((*SERVOS, "instron", "dead-weight", "dead-weight"))},
    }
    _heated(rng, tables, 538)
    return Scenario(seed, tables, peak_kN, 3600)


def _fcg(rng, seed):
    specimen, dcpd, scale = _compact(rng)
    peak_kN = rng.choice((8.0, 8.0, 40.0)) * scale**1.5
    tables = {
        "specimen": specimen,
        "loading": {"force_max": f"{peak_kN:.4g} kN", "ratio": 0.1, "frequency": "0.2 Hz"},
        "dcpd": dcpd | {"interval": "1 min"},
        "acquisition": {"points_per_cycle": 12},
        "stop": {"cycles": 40},
        "limits": _limits(rng, peak_kN, None, 3, tension=True),
        "simulation": {"frame": rng.choice(SERVOS)},
    }
    if rng.random() < 0.3:
        _heated(rng, tables, 200)
    return Scenario(seed, tables, peak_kN, 300, 5.0)


def _procedure(rng, seed):
    """Random steps, each of which may follow the one before."""
    specimen, kN_per_MPa = _bar(rng)
    target_C = rng.choice((None, None, 200, 600))
    MPa, slow = (170, 5) if target_C == 600 else (400, 5 if target_C else 1)
    peak_kN = (420 if target_C == 600 else 820) * kN_per_MPa
    unload = {"do": "ramp", "force": "0 kN", "time": f"{10 * slow} s"}
    pace = {"frequency": f"{1 / (24 * slow)} Hz", "cycles": 2}
    dwell = {"name": "dwell", "do": "dwell", "time": f"{rng.choice((120, 200)) * slow} s"}
    to_stress = {"do": "ramp", "stress": f"{MPa} MPa", "rate": f"{MPa / 20 / slow} MPa/s"}
    pieces = [
        [{"do": "cycle", "strain_range": ["0.8 %", "1 %"], **pace}],
        [
            {"do": "cycle", "strain_range": "0.8 %", **pace},
            unload,
            {"do": "cycle", "stress_range": f"{2 * MPa} MPa", **pace},
        ],
        [{"do": "cycle", "strain_range": "0.4 %", **pace}, {"do": "cycle", "strain_range": "last", **pace}],
        [to_stress, dwell],
        [to_stress | {"until": f"stress > {0.8 * MPa} MPa"}, {"do": "ask", "text": "Look at it"}, dwell],
        [unload, {"do": "zero"}, {"do": "output", "output": "lamp", "on": True}],
        [unload, {"do": "modulus"}],
        [{"do": "ramp", "strain": "0.45 %", "time": f"{20 * slow} s"}, dwell],
        *[[to_stress, {"do": "heat", "target": f"{(target_C or 0) - 10} degC", "soak": "30 s"}]]
        * bool(target_C),
    ]
    steps = [step for piece in rng.sample(pieces, 3) for step in piece]
    if rng.random() < 0.3:
        steps = [{"do": "repeat", "times": 2, "steps": steps[:2]}, *steps[2:]]
    tables = {
        "specimen": specimen,
        "steps": steps,
        "acquisition": {"points_per_cycle": 24},
        "limits": _limits(rng, peak_kN, 0.02, 2),
        "simulation": {"frame": rng.choice(SERVOS)},
    }
    scenario = Scenario(seed, tables, peak_kN, 60 * slow, 24 * slow)
    if target_C:
        _heated(rng, tables, target_C)
    if rng.random() < 0.25:
        scenario.material = _brittle(300)
    return scenario


_KINDS = {
    "procedure": _procedure,
    "lcf": _lcf,
    "creep-fatigue": lambda rng, seed: _lcf(rng, seed, hold=True),
    "spectrum": _spectrum,
    "tmf": _tmf,
    "creep": _creep,
    "tensile": _tensile,
    "ccg": _ccg,
    "fcg": _fcg,
}
