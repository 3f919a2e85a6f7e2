"""Finds the view and the title of a record. It loads little, so that the screen starts quickly."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import one_line
from dogbone.daq.spec.stored_view import from_fact
from dogbone.daq.spec.view import View

if TYPE_CHECKING:
    from dogbone.daq.kinds.kind import Kind


def view_of(kind: str | None, stored: object = None) -> View:
    """Return the stored view; if that is missing or damaged, the kind's own; or else an empty one."""
    if view := from_fact(stored):
        return view
    if kind and kind.replace("-", "").isalpha():
        with suppress(ModuleNotFoundError):  # of dogbone's own kinds, without their specs and analyses
            own: View = import_module(f"{__package__}.{kind.replace('-', '_')}.view").VIEW
            return own
    return found.view if (found := _installed(kind)) else View()


def title_of(kind: str | None, stored: object = None) -> str:
    """Return the stored title, or else the kind's own. It is empty if the kind is not known."""
    if isinstance(stored, str) and stored.strip():
        return one_line(stored)[:100]
    return found.title if (found := _installed(kind)) else ""


def _installed(kind: str | None) -> "Kind[Any] | None":
    if not kind:
        return None
    from dogbone.daq.kinds.registry import kind_named

    try:
        return kind_named(kind)
    except InputError:
        return None
