import pytest

from dogbone.daq.kinds.registry import template


@pytest.fixture(scope="session")
def tmf_text():
    """The template, hurried, with each `old=new` pair of texts replaced and further tables added."""

    def text(*changes, cycles=2, more=""):
        made = template("tmf").replace("cycles = 100000", f"cycles = {cycles}")
        for old, new in (('air = "cooling"', 'ramp = "3 K/s"\nsoak = "10 s"\nair = "cooling"'), *changes):
            assert old in made
            made = made.replace(old, new)
        return made + more

    return text
