"""`dogbone life`: the life models."""

import typer

from dogbone.cli.commands.life import cracks, creep, spectrum, strain, thermomechanical

_life = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
for _module in (strain, thermomechanical, spectrum, cracks, creep):
    _life.add_typer(_module.app)

app = typer.Typer()
app.add_typer(
    _life,
    name="life",
    help="Fit life models to records or tables, and predict lives from them.\n\n"
    "Example: dogbone life fit *.db --save steel.toml",
)
