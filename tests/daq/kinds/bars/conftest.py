import asyncio
import tomllib
from itertools import count

import pytest
import tomli_w
from numpy.testing import assert_equal

from dogbone.analysis.blocks import length
from dogbone.api import running
from dogbone.daq.kinds.registry import analysis_of, parse_test, template
from dogbone.daq.record import Record
from dogbone.daq.replay import replay
from dogbone.daq.session import Hooks


@pytest.fixture
def edited(tmp_path):
    """A kind's template with these tables in place of its own; None leaves one out."""

    def edit(kind, **tables):
        document = {key: value for key, value in (tomllib.loads(template(kind)) | tables).items() if value}
        return parse_test(tomli_w.dumps(document), folder=tmp_path)

    return edit


@pytest.fixture
def operate(tmp_path):
    """Runs a test on the simulated rig. `commands` are the operator's, by seconds after `step` begins."""
    numbers = count()

    def run(test, step=None, commands=None, **options):
        path, waiting, started = tmp_path / f"{next(numbers)}.db", dict(commands or {}), []

        def on_event(event):
            while waiting and (event.kind, event.message) == ("step", step):
                delay_s, command = waiting.popitem()
                asyncio.get_running_loop().call_later(delay_s, started[0].bookkeeper.handle_command, command)

        hooks = Hooks(on_event=on_event, on_start=started.append)
        return running.run(test, "sim", path, hooks=hooks, **options), path

    return run


@pytest.fixture(scope="session")
def replays_alike():
    def check(path, *tables):
        again = path.with_suffix(".again.db")
        replay(path, out=again)
        with Record(path) as first, Record(again) as second:
            assert second.fact("results") == first.fact("results")
            for table in tables:
                assert length(first.table(table))
                assert_equal(second.table(table), first.table(table))

    return check


@pytest.fixture(scope="session")
def analyse(gather):
    return lambda text, block, cuts=(): gather(analysis_of(parse_test(text)), block, cuts)
