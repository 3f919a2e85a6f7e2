"""Crack growth laws, and the life of a fatigue crack."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from dogbone.cli.commands.life import options
from dogbone.cli.commands.life.options import quantity
from dogbone.cli.output import Json
from dogbone.cli.printing import report

app = typer.Typer()


@app.command()
def growth(
    files: options.Files,
    against: Annotated[
        Literal["Ct", "Cstar", "delta_K"] | None,
        typer.Option("--against", help="The driving force. Default: the first of these that the file has."),
    ] = None,
    invalid_too: Annotated[
        bool, typer.Option("--all", help="Also fit the points flagged as invalid.")
    ] = False,
    column: options.Columns = None,
    save: options.Save = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """Fit da/dt = D·C^φ, or the Paris law, to one crack growth test or a series.

    Example: dogbone life growth ccg-1.db ccg-2.db --save steel.toml --plot growth.png
    """
    from dataclasses import asdict

    import numpy as np

    from dogbone.analysis.fracture.fits import fit_growth
    from dogbone.analysis.life.creep_crack import CreepGrowth
    from dogbone.analysis.life.fatigue_crack import Paris
    from dogbone.daq.life.curves import DRIVING_FORCES, read_growth
    from dogbone.daq.life.material import save_constants
    from dogbone.daq.life.refusal import about

    force, series = read_growth(files, against, options.read_options(column), invalid_too=invalid_too)
    left_out = sum(test.left_out for test in series)
    with about(
        f"with {left_out} points left out (--all takes those flagged as invalid)" if left_out else None
    ):
        law = fit_growth(
            np.concatenate([t.driving for t in series]), np.concatenate([t.rate for t in series])
        )
    driving_column, rate_column = DRIVING_FORCES[force]
    result = {
        "against": driving_column,
        "rate": rate_column,
        **asdict(law),
        "tests": [{"name": t.name, "points": len(t.rate), "left_out": t.left_out} for t in series],
    }
    if plot:
        from dogbone.reports import life_cracks, style

        style.save(life_cracks.growth_figure(series, force, law), plot)
    if save:
        with about():
            if force == "delta_K":
                save_constants(save, paris=Paris(law.coefficient, law.exponent, law.span))
            else:
                constants = law.coefficient, law.exponent, law.upper_coefficient
                save_constants(
                    save, creep_growth=CreepGrowth(*constants, "Ct" if force == "Ct" else "Cstar", law.span)
                )
    unsure = not law.exponent > 4 * law.exponent_error
    report(result, ["the points scatter too widely to fix the exponent"] * unsure, as_json)


@app.command()
def crack(
    part: Annotated[Path, typer.Argument(metavar="PART.toml", help="The part, its loading and its crack.")],
    material: options.Material,
    toughness: Annotated[
        float | None, quantity("--toughness", "MPa*m^0.5", "K", "K_Ic, in place of the material's.")
    ] = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """The life of a fatigue crack up to its critical length, by Paris and by Forman.

    Example: dogbone life crack cylinder.toml --material a723
    """
    from dogbone.analysis.life.fatigue_crack import crack_life
    from dogbone.daq.life.material import load_material
    from dogbone.daq.life.part import load_fatigue_part
    from dogbone.daq.life.refusal import about

    constants, case = load_material(material), load_fatigue_part(part)
    laws = {name: law for name, law in (("Paris", constants.paris), ("Forman", constants.forman)) if law}
    constants.needs(laws or None, "paris", "growth")
    with about(part):
        if toughness is None:
            if constants.fracture is None:
                raise ValueError(
                    f'{material} gives no toughness; add --toughness "100 MPa√m", with your own value'
                )
            toughness = constants.fracture.toughness_MPa_sqrt_m
        lives = {
            (name, rule): crack_life(case.part, law, toughness, initial_mm, case.final_mm)
            for name, law in laws.items()
            for rule, initial_mm in case.initial_mm.items()
        }
        rows = [
            {
                "law": name,
                "initial_rule": rule,
                "initial_mm": float(life.crack_mm[0]),
                "R": case.part.ratio(float(life.crack_mm[0])),
                "critical_mm": life.critical_mm,
                "final_mm": float(life.crack_mm[-1]),
                "cycles": float(life.cycles[-1]),
                "end": life.end,
            }
            for (name, rule), life in lives.items()
        ]
    if plot:
        from dogbone.reports import life_cracks, style

        style.save(life_cracks.fatigue_figure(case.part, toughness, lives), plot)
    warnings = case.warnings + [text for life in lives.values() for text in life.warnings]
    report({"toughness_MPa_sqrt_m": toughness, "lives": rows}, warnings, as_json)
