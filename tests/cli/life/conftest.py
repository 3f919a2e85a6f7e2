import json
from pathlib import Path

import numpy as np
import pytest

from dogbone.daq.record import Recorder
from dogbone.daq.spec.findings import Findings


@pytest.fixture
def write(dogbone):
    """Writes a file into the command's folder, and returns its name."""

    def file(name, text, encoding="utf-8"):
        Path(name).write_text(text, encoding=encoding)
        return name

    return file


@pytest.fixture
def life(dogbone):
    """The JSON of a life command that must succeed."""

    def run(*arguments):
        outcome = dogbone("life", *arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return run


@pytest.fixture
def refusal(dogbone):
    """The message of a life command that must refuse its input."""

    def run(*arguments):
        outcome = dogbone("life", *arguments)
        assert (outcome.status, outcome.out) == (2, "")
        return outcome.err

    return run


@pytest.fixture
def record(dogbone):
    """Writes a finished record that holds just these samples, tables and results."""

    def columns(block):
        return {name: np.array(values, float) for name, values in block.items()}

    def file(name, facts, *, streams=None, tables=None, results=None):
        with Recorder(Path(name), facts) as recorder:
            for stream, block in (streams or {}).items():
                recorder.add_samples(stream, columns(block))
            rows = {table: columns(block) for table, block in (tables or {}).items()}
            recorder.add_findings(Findings(rows, results=results or {}))
            recorder.set(status="finished")
        return name

    return file
