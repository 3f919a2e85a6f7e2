"""`dogbone verify`."""

import typer

from dogbone.cli.output import Json, show, show_json

app = typer.Typer()


@app.command()
def verify(as_json: Json = False) -> None:
    """Recompute the papers' published values. Exits with 1 if any but a known misprint is missed.

    Example: dogbone verify
    """
    from dogbone.cli.printing import table
    from dogbone.daq.life.published import checks

    sources = {
        source: [
            {
                "quantity": check.quantity,
                "published": check.published,
                "computed": check.computed,
                "difference_percent": round(check.difference_percent, 2) + 0.0,
                "tolerance_percent": check.tolerance_percent,
                "verdict": check.verdict,
                "note": check.misprint,
            }
            for check in found
        ]
        for source, found in checks().items()
    }
    every = [{"source": source, **row} for source, rows in sources.items() for row in rows]
    agreed, misprints, failed = (
        sum(row["verdict"] == v for row in every) for v in ("ok", "misprint", "FAILED")
    )
    if as_json:
        show_json({"passed": not failed, "checks": every})
    else:
        for source, rows in sources.items():
            notes = [f"  {row['quantity']}: {row['note']}" for row in rows if row["note"]]
            show("\n".join([source, table([row | {"note": None} for row in rows], digits=5), *notes, ""]))
        show(f"{agreed} values agree, {misprints} are known misprints, {failed} failed")
    if failed:
        raise typer.Exit(1)
