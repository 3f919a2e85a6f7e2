"""Leaves the dull loops of a very long test out of its record. Every cycle's results stay.

Every sample is first written as usual. A block is thinned only once the test has gone well past it, so the
loops before an event, or before the end, are always there.
"""

import json
import sqlite3

import numpy as np
from numpy.typing import NDArray

from dogbone.analysis.blocks import Array, length, take
from dogbone.daq.record import codec, schema

_FIRST_LOOPS = 100
_LOOPS_BEFORE_AN_EVENT = 10
_SERIES_RATIO = 1.015  # so a kept loop lies within 1 % of any cycle, also after rounding to whole cycles


def thin(connection: sqlite3.Connection, sealed_row: int) -> None:
    """Within a transaction. Blocks after `sealed_row` may still be merged, and are left alone."""
    execute = connection.execute
    found = execute("SELECT value FROM facts WHERE key = 'thinned'").fetchone()
    done = json.loads(found[0]) if found else {"row": 0, "cycle": 0}
    query = "SELECT time_s FROM cycles ORDER BY cycle DESC LIMIT 1 OFFSET ?"
    if (behind := execute(query, (2 * _LOOPS_BEFORE_AN_EVENT,)).fetchone()) is None:
        return
    query = """SELECT rowid, end_row, layout, data, rows FROM blocks
        WHERE stream = 'samples' AND end_row > ? AND end_row <= ? AND end_s < ? ORDER BY end_row LIMIT 1"""
    while stored := execute(query, (done["row"], sealed_row, behind[0])).fetchone():
        block = codec.decode(*stored[2:])
        cycles = block["cycle"]
        done = {"row": stored[1], "cycle": int(np.fmax.reduce(cycles, initial=done["cycle"]))}
        kept = take(block, _in_series(cycles) | _near_events(connection, cycles, block["time_s"][0]))
        if not length(kept):
            execute("DELETE FROM blocks WHERE rowid = ?", stored[:1])
        elif length(kept) < length(block):
            update = "UPDATE blocks SET layout = ?, data = ?, rows = ? WHERE rowid = ?"
            execute(update, (*codec.encode(kept), length(kept), stored[0]))
        execute(schema.SET_FACT, ("thinned", json.dumps(done)))


def _in_series(cycles: Array) -> NDArray[np.bool_]:
    """Rows outside cycling count as kept."""
    later = np.fmax(cycles, _FIRST_LOOPS)
    step = np.log(_SERIES_RATIO)
    passes_a_term: NDArray[np.bool_] = np.log(later) // step > np.log(later - 1) // step
    return ~(cycles > _FIRST_LOOPS) | passes_a_term


def _near_events(connection: sqlite3.Connection, cycles: Array, start_s: float) -> NDArray[np.bool_]:
    near = np.zeros(len(cycles), bool)
    first, last = float(np.fmin.reduce(cycles)), float(np.fmax.reduce(cycles)) + _LOOPS_BEFORE_AN_EVENT
    query = """SELECT DISTINCT cycles.cycle FROM events JOIN cycles ON cycles.cycle BETWEEN ? AND ?
        WHERE events.time_s >= ? AND cycles.time_s >= events.time_s AND NOT EXISTS (
            SELECT 1 FROM cycles AS earlier WHERE earlier.cycle = cycles.cycle - 1
            AND earlier.time_s >= events.time_s)"""
    for (number,) in connection.execute(query, (first, last, start_s)):
        near |= (cycles >= number - _LOOPS_BEFORE_AN_EVENT) & (cycles <= number)
    return near
