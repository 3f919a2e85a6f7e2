"""Blocks of samples to bytes and back, exactly. docs/record.md describes the format.

Readings come from a converter or from a decimal text, so they lie on or very near a lattice. A channel
is kept as its small whole steps on that lattice, and the remainder that makes each value exact again.
"""

import json
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from dogbone.analysis.blocks import Array, Block

_FEWEST_ROWS = 32  # below this the description of a lattice outweighs what it saves


def encode(block: Block) -> tuple[str, bytes]:
    layout, planes = [], []
    for name, values in block.items():
        origin, step, parts = _on_lattice(values) or (0.0, 0.0, [np.zeros(len(values), "i1"), values])
        parts = [np.ascontiguousarray(part, part.dtype.newbyteorder("<")) for part in parts]
        layout.append([name, origin, step, *(part.dtype.str for part in parts)])
        planes += [part.view(np.uint8).reshape(len(part), -1).T.tobytes() for part in parts]
    packer = zstandard.ZstdCompressor(level=1, write_checksum=True).compressobj(sum(map(len, planes)))
    # Each array gets entropy tables of its own.
    data = [packer.compress(p) + packer.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) for p in planes]
    return json.dumps(layout, separators=(",", ":")), b"".join([*data, packer.flush()])


def decode(layout: str, data: bytes, rows: int) -> Block:
    """Raises `ValueError` if the block is damaged."""
    try:
        raw = np.frombuffer(zstandard.decompress(data), np.uint8)
    except zstandard.ZstdError as error:
        raise ValueError(str(error)) from None
    block, at = {}, 0
    for name, origin, step, *types in json.loads(layout):
        parts = []
        for dtype in map(np.dtype, types):
            size = rows * dtype.itemsize
            parts.append(raw[at : at + size].reshape(dtype.itemsize, rows).T.copy().view(dtype)[:, 0])
            at += size
        block[name] = origin + step * np.cumsum(parts[0], dtype=np.int64) + parts[1].astype(np.float64)
    if at != len(raw):
        raise ValueError("its size does not fit its layout")
    return block


def _on_lattice(values: Array) -> tuple[float, float, list[NDArray[Any]]] | None:
    if len(values) < _FEWEST_ROWS:
        return None
    with np.errstate(all="ignore"):
        low, high = float(values.min()), float(values.max())
        step = _step(values, low, high)
        if step is None:
            return None
        places = np.rint((values - low) / step)
        lattice = low + step * places
        rest = (values - lattice).astype(np.float32)
        if not np.array_equal(lattice + rest, values):
            return None
    steps = np.empty(len(values), np.int32)
    steps[0] = places[0]
    np.subtract(places[1:], places[:-1], out=steps[1:], casting="unsafe")
    narrow = np.min_scalar_type(-1 - max(int(steps.max()), -int(steps.min())))
    return low, step, [steps.astype(narrow), rest if rest.any() else np.zeros(len(rest), "i1")]


def _step(values: Array, low: float, high: float) -> float | None:
    gaps = np.diff(np.sort(values[:1024]))
    gaps = gaps[gaps > 0]
    if not len(gaps) or not np.isfinite(high - low):
        return None
    count = (high - low) / float(gaps.min())
    return (high - low) / round(count) if count < 2**30 else None
