from pathlib import Path
from typing import Annotated

import typer

from dogbone.cli.options import Faults, Seed
from dogbone.cli.output import show, tell

app = typer.Typer()


@app.command()
def sim(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[TEST.toml]", help="Whose specimen to mount; by default the LCF demo's."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="RIG.toml", help="The rig file to write.")] = Path(
        "sim-rig.toml"
    ),
    seed: Seed = 0,
    faults: Faults = None,
) -> None:
    """Serve simulated instruments in real time, on loopback, and write their rig file.

    Example: dogbone sim test.toml --out rig.toml
    """
    from dogbone.api.simulated.serving import serve
    from dogbone.daq.base.text import quoted
    from dogbone.daq.kinds.registry import load_test, parse_test, template
    from dogbone.daq.spec.plausibility import refuse_impossible

    def ready() -> None:
        show(str(out))
        command = quoted("dogbone", "run", file or "TEST.toml", "--rig", out)
        tell(f"Serving until Ctrl-C. In another terminal: {command}")

    test = load_test(file) if file else parse_test(template("lcf"))
    refuse_impossible(test)
    serve(test, out, seed=seed, faults=faults or (), ready=ready)
