"""How a kind of test is shown, on the screen and in the report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class View:
    """A kind that gives nothing here gets general readings and plots."""
