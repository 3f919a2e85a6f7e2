"""A model's refusal of its input, as the message that a user sees."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dogbone.daq.base.errors import InputError


@contextmanager
def about(place: object = None) -> Iterator[None]:
    """Arithmetic that leaves the numbers is refused too, so that no NaN comes in silence."""
    prefix = "" if place is None else f"{place}: "
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{prefix}{error}") from None
    except ArithmeticError:
        raise InputError(
            f"{prefix}the numbers are too large or too small for this model; check the units"
        ) from None
