"""Strain-range partitioning, and Taira's rules."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from dogbone.cli.commands.life import options
from dogbone.cli.commands.life.options import quantity
from dogbone.cli.output import Json
from dogbone.cli.printing import report
from dogbone.daq.base.units import STRAIN

app = typer.Typer()

PpRecords = Annotated[
    list[Path] | None,
    typer.Option("--pp", metavar="RECORD", help="A PP test to lay isothermal loops on; may be repeated."),
]


@app.command("srp-fit")
def srp_fit(
    files: options.Files,
    pp: PpRecords = None,
    regress: options.Regress = "life",
    read_at: Annotated[
        Literal["component", "inelastic"],
        typer.Option("--read-at", help="Read each line at its own strain, or at the whole inelastic range."),
    ] = "component",
    column: options.Columns = None,
    save: options.Save = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """Calibrate the strain-range partitioning lines from PP, PC, CP and CC tests.

    A table has the columns pp, pc, cp, cc and cycles.

    Example: dogbone life srp-fit pp*.db pc*.db cp*.db cc*.db --save steel.toml
    """
    from dataclasses import asdict

    from dogbone.analysis.life.srp import PartitionedTest, calibrate, line_point
    from dogbone.daq.life.loops import read_partitioned
    from dogbone.daq.life.material import save_constants
    from dogbone.daq.life.refusal import about

    series = read_partitioned(files, options.read_options(column), pp or ())
    tests = [PartitionedTest(test.name, test.partition, test.cycles) for test in series.tests if test.cycles]
    warnings = [f"{test.name} has no life, and is left out" for test in series.tests if not test.cycles]
    with about():
        fitted = calibrate(tests, regress, read_at)
        points = [line_point(test, fitted.lines, read_at) for test in tests]
    counts = {name: sum(test.loop.kind == name for test in tests) for name in fitted.lines}
    if few := [name for name, count in counts.items() if count < 3]:
        warnings.append(f"two tests each give {', '.join(few)} a line, but cannot show its scatter")
    result = {
        "regress": regress,
        "read_at": read_at,
        "lines": [
            {"line": name, "coefficient": line.coefficient, "exponent": line.exponent, "tests": counts[name]}
            for name, line in fitted.lines.items()
        ],
        "tests": [
            {"name": t.name, "line": t.loop.kind, **asdict(t.loop), "cycles": t.cycles, "line_cycles": life}
            for t, (_, life) in zip(tests, points, strict=True)
        ],
    }
    if plot:
        from dogbone.reports import life_thermomechanical, style

        style.save(life_thermomechanical.lines_figure(fitted, tests, series.tests), plot)
    if save:
        save_constants(save, srp=fitted)
    report(result, series.warnings + warnings, as_json)


@app.command()
def srp(
    files: options.Files,
    material: options.MaybeMaterial = None,
    pp: PpRecords = None,
    column: options.Columns = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """Partition loops and, given a material, predict their lives.

    A table has the columns pp, pc, cp and cc.

    Example: dogbone life srp tmf.db --material steel.toml
    """
    from dataclasses import asdict

    from dogbone.daq.life.loops import read_partitioned
    from dogbone.daq.life.material import load_material
    from dogbone.daq.life.refusal import about

    constants = load_material(material) if material else None
    lines = constants.needs(constants.srp, "srp", "srp-fit") if constants else None
    series = read_partitioned(files, options.read_options(column), pp or ())
    rows: list[dict[str, Any]] = []
    for test in series.tests:
        alpha = test.net_over_mechanical
        with about(test.name):
            predicted = {
                "predicted_cycles": lines and lines.cycles(test.partition),
                "modified_cycles": lines and alpha and lines.cycles(test.partition, alpha),
            }
        rows.append(
            {"name": test.name, **asdict(test.partition), "alpha": alpha, **predicted, "cycles": test.cycles}
        )
        series.warnings += [
            f"{test.name}: {text}" for text in (lines.cautions(test.partition) if lines else [])
        ]
    if plot:
        from dogbone.reports import life_thermomechanical, style

        style.save(life_thermomechanical.prediction_figure(series.tests, lines), plot)
    report({"tests": rows}, series.warnings, as_json)


@app.command()
def taira(
    files: options.Files,
    strain_range: Annotated[
        list[float] | None,
        quantity(
            "--range", STRAIN, "STRAIN", "A total strain range; may be repeated. Default: the hot tests'."
        ),
    ] = None,
    exponent: Annotated[
        float | None,
        quantity(
            "--exponent", None, "NUMBER", "Coffin-Manson's at the highest temperature; default: fitted."
        ),
    ] = None,
    column: options.Columns = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """Out-of-phase TMF life from isothermal tests, by equivalent temperature and spanning factor.

    A table has the columns temperature_C, strain_range, cycles and plastic_strain_range.

    Example: dogbone life taira isothermal.csv --range "1.0 %"
    """
    from dataclasses import asdict

    from dogbone.analysis.life import taira as rules
    from dogbone.daq.life.fatigue_tests import read_isothermal_tests
    from dogbone.daq.life.refusal import about

    series = read_isothermal_tests(files, options.read_options(column))
    with about():
        if not series.tests:
            raise ValueError("too few points: no test has failed")
        hot = {float(f"{test.strain_range:.3g}") for test in rules.by_temperature(series.tests)[-1]}
        lives = [
            rules.taira(series.tests, size, exponent) for size in strain_range or sorted(hot, reverse=True)
        ]
    shared = ("temperatures_C", "hot_exponent")
    result = {
        **{name: getattr(lives[0], name) for name in shared},
        "lives": [
            {k: v for k, v in asdict(life).items() if k not in (*shared, "warnings")} for life in lives
        ],
    }
    if plot:
        from dogbone.reports import life_thermomechanical, style

        style.save(life_thermomechanical.taira_figure(lives), plot)
    report(result, series.warnings + [text for life in lives for text in life.warnings], as_json)
