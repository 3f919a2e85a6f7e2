"""The figures of crack growth tests, and why their rates may not count."""

from collections import Counter

import numpy as np

from dogbone.analysis.blocks import Block, take
from dogbone.analysis.fracture.readings import Flag
from dogbone.daq.record import queries
from dogbone.reports.charts import Gallery, first
from dogbone.reports.content import Table
from dogbone.reports.evidence import BUCKET, Evidence
from dogbone.reports.style import COLOURS, GREY
from dogbone.reports.words import symbol

_RATES = ("rate_mm_h", "rate_mm_cycle")
_DRIVING_FORCES = ("Ct_kJ_m2_h", "Cstar_kJ_m2_h", "delta_K_MPa_sqrt_m")
_FLAGS = {
    Flag.STEPPED: "the potential had stepped, as if a probe had moved",
    Flag.OUT_OF_RANGE: "the crack was outside the range of the specimen's formulas",
    Flag.EARLY: "they lie in the first growth of the crack",
    Flag.TRANSIENT: "they lie before the transition to extensive creep",
    Flag.WRONG_REGIME: "creep's share of the displacement rate does not suit the driving force",
    Flag.DEFLECTED: "the load line had opened too far",
    Flag.OFF_CONDITIONS: "force or temperature was out of tolerance",
    Flag.LIGAMENT: "the ligament was not mostly elastic",
    Flag.PRECRACK: "they belong to precracking",
}


def _progress(evidence: Evidence, block: Block) -> str:
    """Return time or cycles, whichever the view's first plot of crack lengths has across."""
    wanted = next((plot.x for plot in evidence.view.plots if plot.source == "cracks"), "")
    order = ("time_s", "cycle") if wanted == "time_s" else ("cycle", "time_s")
    return first(block, *order)


def draw_length(evidence: Evidence, gallery: Gallery) -> None:
    """Add the crack length, as measured and as corrected."""
    readings = evidence.table("cracks", ["time_s", "cycle", "crack_mm", "crack_corrected_mm"])
    x = _progress(evidence, readings)
    with gallery.chart("Crack length") as chart:
        corrected = evidence.summary.get("correction")
        chart.line(readings, x, "crack_mm", label="as measured" if corrected else None)
        if corrected:
            chart.line(readings, x, "crack_corrected_mm", label="corrected to the fracture surface")


def draw_rates(evidence: Evidence, gallery: Gallery) -> None:
    """Add the growth rate against each driving force and against time or cycles, with the fitted law."""
    columns = ["time_s", "cycle", *_RATES, *_DRIVING_FORCES, "K_MPa_sqrt_m", "valid"]
    rates = evidence.table("growth", columns)
    x = _progress(evidence, rates)
    rates.pop(BUCKET, None)
    rate, law = first(rates, *_RATES), evidence.summary.get("growth_law")
    fitted = [law["against"]] if law else []
    for against in dict.fromkeys([*fitted, *_DRIVING_FORCES, x]):
        if not rate or against not in rates:
            continue
        log = "y" if against == x else "xy"
        words = {"cycle": "cycles", "time_s": "time"}.get(against) or symbol(against)[0]
        with gallery.chart(f"Growth rate against {words}", log) as chart:
            valid = rates["valid"] == 1
            for rows, text, colour, fill in (
                (valid, "valid", COLOURS[0], "full"),
                (~valid, "not valid", GREY, "none"),
            ):
                if rows.any():
                    look = {"linestyle": "", "marker": "o", "markersize": 4, "fillstyle": fill}
                    chart.line(take(rates, rows), against, rate, label=text, color=colour, **look)
            if law and law["against"] == against:
                span = np.array(law["span"])
                text = f"slope {law['exponent']:.2f}"
                chart.axes.plot(span, law["coefficient"] * span ** law["exponent"], color="black", label=text)
            elif law and against != x:
                chart.caption = f"Validity is judged for {symbol(law['against'])[0]}."


def validity(evidence: Evidence) -> Table:
    """Return how many growth rates are valid, and why the others are not."""
    if not (groups := queries.growth_verdicts(evidence.record)):
        return Table([])
    reasons: Counter[str] = Counter()
    for flags, valid, count in groups:
        reasons.update({why: count for bit, why in _FLAGS.items() if flags & bit and not valid})
    rows = [("Valid", str(sum(count for _, valid, count in groups if valid)))]
    rows += [(f"Not valid, as {why}", str(count)) for why, count in reasons.items()]
    return Table(rows, (f"Of {sum(group[2] for group in groups)} growth rates", "Points"), numbers=[1])
