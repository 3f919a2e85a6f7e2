"""State that outlasts a hold, a trip and a kill."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dogbone.drivers.interfaces import Mode


class Progress:
    """The base of a dataclass whose fields are saved in the record whenever one is assigned.

    Every field needs a default, and a value that JSON can hold; a tuple comes back as a list.
    """

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if save := self.__dict__.get("_save"):
            save(name, value)

    def save_with(self, save: Callable[[str, Any], None]) -> None:
        self.__dict__["_save"] = save


@dataclass
class SpecimenState(Progress):
    """What has been done to the specimen. Before a step acts on it, it looks at the sensors."""

    strain_zero: float | None = None  # the extensometer's own reading where `strain` is zero
    zeroed: bool = False  # by a step; until then strain counts from its first reading
    expanded: bool = False  # heated at zero force since, so that its strain may be far from zero
    modulus_MPa: float | None = None
    modulus_renewed: bool = False  # by a later step, so that it outranks the stated one
    soaked: bool | None = None  # None: it has never been heated
    temperature: dict[str, float] | None = None  # as `[temperature]`, if a step has changed that
    furnace_offset_K: float = 0.0  # of the furnace's set-point from the specimen's temperature
    fallback_C: float | str | None = "unset"  # where the furnace goes if the PC dies; None is cold
    loaded: bool = False  # with a steady load, which stays on if the test is entered again
    level: tuple[Mode, float] | None = None  # the control mode and the command that a procedure stands at
    weight_asked: bool = False
    broken: bool | None = None  # False: it was taken for broken, and has borne force since
