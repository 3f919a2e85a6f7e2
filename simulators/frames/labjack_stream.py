"""A T7's stream buffers: the values that it clocks out, and the packets that it sends."""

import struct
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dogbone.simulators.interfaces import Array
from dogbone.simulators.transport.wire import Send


@dataclass
class OutBuffer:
    """The values that a T7 clocks out to one output.

    Updates queue up. When the last is used up, its final values repeat for ever, host or no host.
    """

    written: list[float] = field(default_factory=list)
    queued: list[float] = field(default_factory=list)
    loop: list[float] = field(default_factory=list)

    @property
    def settled(self) -> bool:
        """True if the output will not change any more."""
        return not self.queued and len(self.loop) <= 1

    def commit(self, loop_size: int) -> None:
        """Queue the values that were written. The last `loop_size` of them will repeat."""
        self.queued += self.written
        self.loop = self.written[-loop_size:] if loop_size else []
        self.written = []

    def take(self, count: int) -> Array | None:
        """Return the next `count` values, or None if it has none."""
        values, self.queued = self.queued[:count], self.queued[count:]
        if short := count - len(values):
            if not (loop := self.loop or values[-1:]):
                return None
            values += (loop * (short // len(loop) + 1))[:short]
            self.loop = loop[short % len(loop) :] + loop[: short % len(loop)]
        return np.array(values)


class Packer:
    """Packs scans into stream packets, and marks lost scans as a T7 does."""

    def __init__(self, samples: int) -> None:
        self.to_lose = 0  # scans that the buffer will have no room for
        self._size = 2 * samples
        self._lost = 0
        self._gaps: list[tuple[int, int]] = []  # where a marker starts in the buffer, and the scans lost
        self._buffer = b""
        self._number = 0

    @property
    def samples_short(self) -> int:
        """The number of samples that the next packet still lacks."""
        return (self._size - len(self._buffer)) // 2

    def add(self, scans: NDArray[np.uint16], send: Send) -> None:
        """Add scans, and send each packet that they fill."""
        if self.to_lose:
            lost = min(self.to_lose, len(scans))
            self.to_lose, self._lost, scans = self.to_lose - lost, self._lost + lost, scans[lost:]
            if not self.to_lose:
                self._gaps.append((len(self._buffer), self._lost))
                self._buffer += b"\xff\xff" * scans.shape[1]
                self._lost = 0
        self._buffer += scans.astype(">u2").tobytes()
        packets = []
        while len(self._buffer) >= self._size:
            samples, self._buffer = self._buffer[: self._size], self._buffer[self._size :]
            status = extra = 0
            if self._gaps and self._gaps[0][0] < self._size:
                lost = self._gaps.pop(0)[1]
                status, extra = (2941, lost) if lost <= 0xFFFF else (2943, 0)
            self._gaps = [(at - self._size, lost) for at, lost in self._gaps]
            backlog = min(len(self._buffer), 32768)
            head = (self._number, 0, 10 + self._size, 1, 76, 16, 0, backlog, status, extra)
            packets.append(struct.pack(">HHHBBBBHHH", *head) + samples)
            self._number = (self._number + 1) & 0xFFFF
        if packets:
            send(b"".join(packets))
