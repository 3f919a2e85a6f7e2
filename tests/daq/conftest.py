from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from dogbone.analysis.blocks import join, length, take


@pytest.fixture(scope="session")
def gather():
    """Feeds a block, cut at `cuts`, to an analysis, and gathers all that is found."""

    def run(analysis, block, cuts=(), stream="samples"):
        block = {name: np.asarray(values, float) for name, values in block.items()}
        edges = pairwise([0, *sorted(cuts), length(block)])
        found = [*(analysis.feed(stream, take(block, slice(*edge))) for edge in edges), analysis.finish()]
        tables = {name for findings in found for name in findings.rows}
        return SimpleNamespace(
            tables={name: join([f.rows[name] for f in found if name in f.rows]) for name in tables},
            events=[event for findings in found for event in findings.events],
            end=next((findings.end for findings in found if findings.end), None),
            broken=any(findings.broken for findings in found),
            **found[-1].results,
        )

    return run
