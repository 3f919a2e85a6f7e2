from pathlib import Path

from dogbone.daq.rigs.rig import Rig, load_rig

DOCS = Path(__file__).parents[3] / "docs"


def test_the_manuals_rig_files_make_frames(run_page):
    run_page(DOCS / "frames.md")
    modes = {path.stem: set(Rig(load_rig(path)).frame.abilities.modes) for path in Path().glob("*.toml")}
    every = {"force", "strain", "displacement"}
    assert modes == {"t7": every, "instron": every, "ni": {"force", "strain"}, "mark-10": {"displacement"}}
