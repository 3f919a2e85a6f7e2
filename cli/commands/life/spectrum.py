"""Rainflow counts, Miner damage and accelerated tests."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dogbone.cli.commands.life import options
from dogbone.cli.commands.life.options import quantity
from dogbone.cli.output import Json
from dogbone.cli.printing import report
from dogbone.daq.base.units import STRAIN

if TYPE_CHECKING:
    from dogbone.analysis.life.damage import SNCurve
    from dogbone.daq.life.history import Counted

app = typer.Typer()

History = Annotated[Path, typer.Argument(metavar="FILE", help="A record, or a table with the load history.")]
Column = Annotated[
    str | None, typer.Option("--column", metavar="HEADING", help="The column or channel to count.")
]
Repeat = Annotated[
    bool, typer.Option("--repeat", help="The history is a block that repeats: close its residue.")
]
AlreadyCounted = Annotated[
    bool, typer.Option("--counted", help="The table lists cycles: stress_min_MPa, stress_max_MPa and count.")
]
Ultimate = Annotated[float | None, quantity("--ultimate", "MPa", "STRESS", "The tensile strength.")]
Kt = Annotated[float | None, quantity("--kt", None, "NUMBER", "The notch's stress concentration factor.")]
NotchRadius = Annotated[float | None, quantity("--notch-radius", "mm", "LENGTH", "The radius at its root.")]
Kf1000 = Annotated[float | None, quantity("--kf-1000", None, "NUMBER", "The notch factor at 1000 cycles.")]
Coefficient = Annotated[float | None, quantity("--coefficient", "MPa", "STRESS", "Of a given S = C·N^b.")]
Exponent = Annotated[float | None, quantity("--exponent", None, "NUMBER", "Its b, below zero.")]
Endurance = Annotated[float | None, quantity("--endurance", "MPa", "STRESS", "Its endurance limit.")]


@app.command()
def rainflow(
    file: History,
    column: Column = None,
    repeat: Repeat = False,
    least_range: Annotated[
        str | None,
        typer.Option("--least-range", metavar="RANGE", help="Leave out cycles of a smaller range."),
    ] = None,
    bins: Annotated[int, typer.Option("--bins", min=2, max=512, help="Of the plot's from-to matrix.")] = 32,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """Count a history's cycles (ASTM E1049).

    Example: dogbone life rainflow service.csv --least-range "20 MPa" --plot matrix.png
    """
    from dogbone.daq.life.history import count_history

    counted = count_history(file, column, repeat=repeat)
    least = 0.0
    if least_range is not None:
        plain = not least_range.strip("+-.0123456789eE ")
        unit = {"C": "K", "degC": "K", "": STRAIN}.get(counted.unit, counted.unit)
        least = options.number(least_range) if plain else options.measure(least_range, unit)
    cycles = counted.cycles[counted.cycles.range >= least]
    columns = cycles.range.tolist(), cycles.mean.tolist(), cycles.count.tolist()
    result = {
        "total": float(cycles.count.sum()),
        "filtered_out": float(counted.cycles.count.sum() - cycles.count.sum()),
        "unit": counted.unit or None,
        "residue": _residue(counted),
        "cycles": [{"range": size, "mean": mean, "count": n} for size, mean, n in zip(*columns, strict=True)],
    }
    if plot:
        from dogbone.reports import life_spectrum, style

        style.save(life_spectrum.rainflow_figure(cycles, counted.unit, bins), plot)
    report(result, [] if len(cycles) else ["the filter leaves no cycles"], as_json)


@app.command()
def damage(
    file: History,
    column: Column = None,
    repeat: Repeat = False,
    already_counted: AlreadyCounted = False,
    material: options.MaybeMaterial = None,
    ultimate: Ultimate = None,
    kt: Kt = None,
    notch_radius: NotchRadius = None,
    kf_1000: Kf1000 = None,
    coefficient: Coefficient = None,
    exponent: Exponent = None,
    endurance: Endurance = None,
    aged: Annotated[
        str | None, typer.Option("--aged", metavar="FILE", help="Compare with this second material file.")
    ] = None,
    aged_ultimate: Annotated[
        float | None, quantity("--aged-ultimate", "MPa", "STRESS", "Or with the same notch at this strength.")
    ] = None,
    save: options.Save = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """Miner's damage sum for a stress history, with Goodman's mean-stress rule.

    Example: dogbone life damage block.csv --repeat --ultimate "622 MPa" --kt 4.78 --notch-radius "0.09 mm"
    """
    from dataclasses import asdict

    from dogbone.analysis.life.damage import by_level, miner
    from dogbone.daq.life.material import save_constants
    from dogbone.daq.life.refusal import about

    notch = kt, notch_radius, kf_1000
    curve = _curve(material, ultimate, *notch, coefficient, exponent, endurance)
    if aged_ultimate is not None and (aged or material or coefficient is not None):
        raise typer.BadParameter(
            "goes with --ultimate only; otherwise use --aged", param_hint="--aged-ultimate"
        )
    other = (
        _curve(aged, aged_ultimate, *(() if aged else notch)) if aged or aged_ultimate is not None else None
    )
    counted = _stresses(file, column, repeat, already_counted)
    with about(file):
        total, levels = miner(counted.cycles, curve), by_level(counted.cycles, curve)
        aged_total = None if other is None else miner(counted.cycles, other)
        result = {
            "damage": total,
            "repeats_to_failure": 1 / total if total else None,
            "aged_damage": aged_total,
            "ageing_ratio": aged_total / total if total and aged_total is not None else None,
            "residue": {**_residue(counted), "damage": miner(counted.from_residue, curve)},
            "sn": asdict(curve),
            "levels": levels,
        }
        warnings = curve.cautions(counted.cycles) + (other.cautions(counted.cycles) if other else [])
    if not total:
        warnings.append("every cycle is below the endurance limit, so no failure is predicted")
    if curve.ultimate_MPa is None and counted.cycles.mean.any():
        warnings.append("without --ultimate, mean stress is ignored")
    if plot:
        from dogbone.reports import life_spectrum, style

        style.save(life_spectrum.damage_figure(counted.cycles, curve, other), plot)
    if save:
        save_constants(save, sn=curve)
    report(result, warnings, as_json)


@app.command()
def accelerate(
    file: History,
    column: Column = None,
    already_counted: AlreadyCounted = False,
    material: options.MaybeMaterial = None,
    ultimate: Ultimate = None,
    kt: Kt = None,
    notch_radius: NotchRadius = None,
    kf_1000: Kf1000 = None,
    coefficient: Coefficient = None,
    exponent: Exponent = None,
    endurance: Endurance = None,
    levels: Annotated[int, typer.Option("--levels", min=1, max=1000, help="At most this many.")] = 3,
    peak: Annotated[
        float | None, quantity("--peak", "MPa", "STRESS", "Raise the levels above the service peak, to this.")
    ] = None,
    repeats: Annotated[
        int,
        typer.Option("--repeats", min=1, max=10**9, help="Service blocks that one test block stands for."),
    ] = 1,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write a spectrum test file.")
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option("--test", metavar="FILE", help="Take specimen, temperature and limits from it."),
    ] = None,
    diameter: Annotated[
        float | None, quantity("--diameter", "mm", "LENGTH", "Or a round specimen's.")
    ] = None,
    frequency: Annotated[float | None, quantity("--frequency", "Hz", "FREQUENCY", "Default: 1 Hz.")] = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """A short test block with the damage of a repeating service history.

    Example: dogbone life accelerate service.csv --ultimate "622 MPa" --diameter "6 mm" --out short.toml
    """
    from dogbone.analysis.life import acceleration
    from dogbone.analysis.life.damage import miner
    from dogbone.analysis.rainflow import Cycles
    from dogbone.daq.life.refusal import about
    from dogbone.daq.life.spectrum_file import write_spectrum

    curve = _curve(material, ultimate, kt, notch_radius, kf_1000, coefficient, exponent, endurance)
    once = _stresses(file, column, True, already_counted).cycles
    service = Cycles(once.start, once.end, once.count * repeats)
    with about(file):
        block = acceleration.accelerate(service, curve, levels, peak)
    columns = block.start.tolist(), block.end.tolist(), block.count.tolist(), curve.damage(block).tolist()
    result = {
        "damage": miner(block, curve),
        "service_damage": miner(service, curve),
        "blocks_to_failure": 1 / miner(block, curve),
        "cycles": int(block.count.sum()),
        "service_cycles": float(service.count.sum()),
        "length_percent": float(100 * block.count.sum() / service.count.sum()),
        "levels": [
            {"min_MPa": low, "max_MPa": high, "cycles": int(n), "damage": harm}
            for low, high, n, harm in zip(*columns, strict=True)
        ],
    }
    if plot:
        from dogbone.reports import life_spectrum, style

        style.save(life_spectrum.acceleration_figure(service, block, curve), plot)
    if out:
        with about(like or out):
            write_spectrum(out, block, curve, like=like, diameter_mm=diameter, frequency_Hz=frequency)
    coarse = ["the life is under ten blocks, so the order of the levels will matter"] * (
        miner(block, curve) > 0.101
    )
    report(result, curve.cautions(block) + coarse, as_json)


def _curve(material: str | None, *given: float | None) -> "SNCurve":
    from dogbone.analysis.life.damage import sn_curve
    from dogbone.daq.life.material import load_material
    from dogbone.daq.life.refusal import about

    names = (
        "ultimate_MPa",
        "kt",
        "notch_radius_mm",
        "kf_1000",
        "coefficient_MPa",
        "exponent",
        "endurance_MPa",
    )
    with about():
        if material is None:
            return sn_curve(**dict(zip(names, given, strict=False)))
        if any(value is not None for value in given):
            raise ValueError("give the S-N curve by a material file or by options, not both")
    constants = load_material(material)
    return constants.needs(constants.sn, "sn", "damage")


def _stresses(file: Path, column: str | None, repeat: bool, already_counted: bool) -> "Counted":
    from dogbone.daq.life.history import count_history, read_counted

    return read_counted(file) if already_counted else count_history(file, column, repeat=repeat, stress=True)


def _residue(counted: "Counted") -> dict[str, Any]:
    return {"counted_as": counted.residue_as, "points": counted.residue.tolist()}
