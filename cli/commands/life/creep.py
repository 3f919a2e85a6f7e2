"""The creep law, and the remaining life of a creep crack."""

from pathlib import Path
from typing import Annotated

import typer

from dogbone.cli.commands.life import options
from dogbone.cli.output import Json
from dogbone.cli.printing import report

app = typer.Typer()


@app.command("creep-fit")
def creep_fit(
    files: options.Files,
    column: options.Columns = None,
    save: options.Save = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """Fit primary and secondary creep constants to creep curves at several stresses.

    A table has the columns stress_MPa, time_h and creep_strain.

    Example: dogbone life creep-fit creep-*.db --save steel.toml
    """
    from dataclasses import asdict

    from dogbone.analysis.life.creep_law import fit_creep
    from dogbone.daq.life.curves import read_creep_curves
    from dogbone.daq.life.material import save_constants
    from dogbone.daq.life.refusal import about

    curves = read_creep_curves(files, options.read_options(column))
    with about():
        fitted = fit_creep(curves)
    result = {
        **asdict(fitted.law),
        "curves": [
            {
                "name": curve.name,
                "stress_MPa": curve.stress_MPa,
                "duration_h": float(curve.time_h[-1]),
                "fitted_h": float(used.time_h[-1]),
                "error_percent": error,
            }
            for curve, used, error in zip(curves, fitted.fitted, fitted.error_percent, strict=True)
        ],
    }
    if plot:
        from dogbone.reports import life_cracks, style

        style.save(life_cracks.creep_figure(curves, fitted), plot)
    if save:
        save_constants(save, creep=fitted.law)
    report(result, fitted.warnings, as_json)


@app.command("creep-crack")
def creep_crack(
    part: Annotated[Path, typer.Argument(metavar="PART.toml", help="The specimen, its force and its crack.")],
    material: options.Material,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """The remaining life of a creep crack, by the mean and upper-bound growth laws.

    Example: dogbone life creep-crack compact.toml --material 1cr-0.5mo-new
    """
    from dogbone.analysis.life.creep_crack import CreepingCrack, cautions, remaining_life
    from dogbone.daq.life.material import load_material
    from dogbone.daq.life.part import load_creep_part
    from dogbone.daq.life.refusal import about

    constants, case = load_material(material), load_creep_part(part)
    law, tip = constants.needs(constants.creep, "creep", "creep-fit"), constants.crack_tip
    growth = constants.needs(constants.creep_growth, "creep_growth", "growth")
    with about(part):
        modulus = case.modulus_MPa or (tip.modulus_MPa if tip else None)
        if modulus is None:
            raise ValueError(f"specimen.modulus is missing, and {material} gives none; add it")
        crack = CreepingCrack(case.geometry, case.force_kN, law, modulus, case.h1, tip.t_pl_h if tip else 0.0)
        bounds = {"mean": False} | ({"upper bound": True} if growth.D_upper_mm_h else {})
        lives = {
            name: remaining_life(
                crack, growth, case.initial_mm, case.final_mm, upper_bound=upper, elapsed_h=case.elapsed_h
            )
            for name, upper in bounds.items()
        }
        mean = lives["mean"]
        result = {
            "remaining_h": float(mean.hours[-1]),
            "upper_bound_remaining_h": float(lives["upper bound"].hours[-1]) if len(lives) > 1 else None,
            "path": [
                {
                    "time_h": hours,
                    "crack_mm": length,
                    "K_MPa_sqrt_m": float(case.geometry.intensity(case.force_kN, length)),
                    "Cstar_kJ_m2_h": crack.cstar(length),
                    "Ct_kJ_m2_h": crack.ct(length, case.elapsed_h + hours),
                }
                for hours, length in zip(
                    mean.hours[19::20].tolist(), mean.crack_mm[19::20].tolist(), strict=True
                )
            ],
        }
    if plot:
        from dogbone.reports import life_cracks, style

        style.save(life_cracks.creep_crack_figure(lives, growth.against), plot)
    report(result, cautions(crack, growth, mean), as_json)
