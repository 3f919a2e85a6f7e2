"""The figures of one test, as its view lists them."""

from collections.abc import Callable

from dogbone.analysis.blocks import Block
from dogbone.daq.record import queries
from dogbone.daq.spec.view import GeneralFigure, Plot
from dogbone.reports import cracks, cyclic, monotonic, plots, step_figures, tolerances
from dogbone.reports.charts import Gallery, first
from dogbone.reports.content import Picture
from dogbone.reports.evidence import Evidence
from dogbone.reports.style import GREY
from dogbone.reports.words import name

_GENERAL: dict[GeneralFigure, Callable[[Evidence, Gallery], None]] = {
    "loops": cyclic.draw_loops,
    "peaks": cyclic.draw_peaks,
    "holds": cyclic.draw_holds,
    "free expansion": cyclic.draw_free_expansion,
    "rainflow": cyclic.draw_rainflow,
    "first cycles": cyclic.draw_first_cycles,
    "load": monotonic.draw_load,
    "yielding": monotonic.draw_yielding,
    "crack length": cracks.draw_length,
    "growth rates": cracks.draw_rates,
    "step loops": step_figures.draw_step_loops,
    "dwells": step_figures.draw_dwells,
    "cyclic curve": step_figures.draw_cyclic_curve,
}
_BEFORE_A_TRIP_S, _AFTER_A_TRIP_S = 300, 30


def figures_of(evidence: Evidence) -> list[Picture]:
    """Return the view's figures, then the temperature, and the time around the last trip."""
    gallery = Gallery(evidence.view)
    for figure in evidence.view.figures:
        if isinstance(figure, Plot):
            plots.draw(evidence, gallery, figure)
        else:
            _GENERAL[figure](evidence, gallery)
    if not gallery.pictures:  # the test proper never began, or nothing could be made of it
        _draw_in_time(gallery, evidence.during(None, None), "")
    elif "temperature" in evidence.view.tolerances:
        tolerances.draw_temperature(evidence, gallery)
    trip_s = queries.last_event_s(evidence.record, "trip")
    if trip_s is not None and (block := evidence.during(trip_s - _BEFORE_A_TRIP_S, trip_s + _AFTER_A_TRIP_S)):
        _draw_in_time(gallery, block | {"time_s": block["time_s"] - trip_s}, " around the last trip")
    return gallery.pictures


def _draw_in_time(gallery: Gallery, block: Block, when: str) -> None:
    for names in (cyclic.LOAD, cyclic.STRETCH, ("temperature_C",)):
        if channel := first(block, *names):
            with gallery.chart(name(channel) + when) as chart:
                if chart.line(block, "time_s", channel) and when:
                    chart.axes.axvline(0, color=GREY, linestyle="--", linewidth=0.9, label="trip")
