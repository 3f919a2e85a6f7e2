"""The packets that a LabJack T7 streams, turned into numbered scans in volts."""

import struct
from collections import deque

import numpy as np

from dogbone.drivers.errors import BadReply, InstrumentError
from dogbone.drivers.frames.analogue import Burst
from dogbone.drivers.interfaces import Array

_HEAD = struct.Struct(">4xH3s3xHH")  # length, the fixed bytes, status, extra information
_FIXED = bytes([1, 76, 16])
_FINE, _OVERFLOWING, _RECOVERED, _OVERLAP = 0, 2940, 2941, 2942
MOST_SAMPLES = 512  # in one packet


class Unpacker:
    """Collects stream packets, however they are cut, and gives whole scans."""

    def __init__(self, place: str, calibration: Array, ok_mask: int) -> None:
        """`calibration` has a row for each input: positive slope, negative slope, centre.

        With an `ok_mask`, each scan ends with the state of the digital lines.
        """
        self._place = place
        self._up, self._down, self._centre = (calibration[:, [column]] for column in range(3))
        self._inputs = len(calibration)
        self._width = self._inputs + bool(ok_mask)
        self._ok_mask = ok_mask
        self._packets = b""
        self._samples = bytearray()
        self._gaps: deque[tuple[int, int]] = deque()  # the first row that may be the marker, and scans lost
        self._next = 0

    @property
    def waiting(self) -> int:
        """The number of whole scans that `take` would return."""
        return len(self._samples) // (2 * self._width)

    def add(self, data: bytes) -> None:
        """Take in the bytes that have arrived."""
        data, at = self._packets + data, 0
        self._packets = b""
        while len(data) - at >= _HEAD.size:
            length, fixed, status, extra = _HEAD.unpack_from(data, at)
            if fixed != _FIXED or length % 2 or not 10 <= length <= 10 + 2 * MOST_SAMPLES:
                raise BadReply(f"{self._place}: a stream packet was garbled: {data[at : at + 16].hex(' ')}")
            if len(data) < (end := at + 6 + length):
                break
            if status == _RECOVERED:
                self._gaps.append((self.waiting, extra))
            elif status == _OVERLAP:
                raise InstrumentError(f"{self._place}: the T7 cannot scan this fast; lower frame.scan_rate")
            elif status not in (_FINE, _OVERFLOWING):
                raise BadReply(f"{self._place}: the stream ended with status {status}")
            self._samples += data[at + _HEAD.size : end]
            at = end
        self._packets = data[at:]

    def take(self) -> Burst | None:
        """Return the whole scans received so far, numbered so that lost ones leave a gap."""
        count = self.waiting
        size = 2 * self._width * count
        raw = np.frombuffer(self._samples[:size], ">u2").reshape(count, self._width)
        del self._samples[:size]
        scans = np.arange(self._next, self._next + count)
        self._next += count
        if self._gaps:
            good = np.ones(count, bool)
            # A scan of all ones is also what saturated inputs give: it is a marker only once announced.
            for row in np.flatnonzero((raw == 0xFFFF).all(axis=1)):
                if self._gaps and row >= self._gaps[0][0]:
                    more = max(0, self._gaps.popleft()[1] - 1)  # the marker stands for one of them
                    good[row] = False
                    scans[row:] += more
                    self._next += more
            self._gaps = deque((0, lost) for _, lost in self._gaps)
            raw, scans = raw[good], scans[good]
        if not len(scans):
            return None
        counts = np.ascontiguousarray(raw.T[: self._inputs], np.float64) - self._centre
        ok = not self._ok_mask or bool((raw[:, -1] & self._ok_mask).all())
        return Burst(scans, counts * np.where(counts >= 0, self._up, -self._down), ok)
