import tarfile
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path):
    """Unpacks a kind's released records, and returns the path of the "finished" or the "interrupted" one."""

    def unpack(kind, ending):
        folder = tmp_path / kind
        folder.mkdir(exist_ok=True)
        with tarfile.open(Path(__file__).parent / f"released/format-1-{kind}.tar.xz") as archive:
            for member in archive:
                if member.name.startswith((ending, "contents")):
                    (folder / member.name).write_bytes(archive.extractfile(member).read())
        return folder / f"{ending}.db"

    return unpack
