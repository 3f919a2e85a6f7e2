from pathlib import Path

from dogbone.daq.record import Record

DOCS = Path(__file__).parents[4] / "docs"


def test_the_pages_foreign_file_has_the_papers_mechanical_range(run_page, dogbone):
    run_page(DOCS / "tmf.md")
    dogbone("replay", "other.csv", "--test", "other.toml", "--headless", "--out", "a.db")
    with Record("a.db") as record:
        assert record.table("cycles")["mechanical_strain_range"].round(5).tolist() == [0.01331, 0.01331]
