"""Two CAN interfaces joined in one thread, with the faults that SocketCAN reports.

python-can's virtual bus does the same with locks and deep copies, which cost a quarter of a
simulated drive's run time.
"""

import errno
import os
from collections import deque

import can

_BUS_OFF = 0x040  # the id of the kernel's error frame


class Wire:
    def __init__(self) -> None:
        self.to_onboard: deque[can.Message] = deque()
        self.from_onboard: deque[can.Message] = deque()
        self.fault: str | None = None  # "bus_off", "queue_full" or "unplugged"
        self.plugs = 0  # an adapter that was unplugged works again only when it is opened again

    def open(self) -> "WireEnd":
        if self.fault == "unplugged":
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
        self.to_onboard.clear()
        return WireEnd(self)


class WireEnd(can.BusABC):
    def __init__(self, wire: Wire) -> None:
        super().__init__(channel="wire")
        self._wire, self._plugs = wire, wire.plugs

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        self._check_plug()
        if self._wire.fault:
            code = errno.ENOBUFS if self._wire.fault == "queue_full" else errno.ENETDOWN
            raise can.CanOperationError(os.strerror(code), code)
        self._wire.from_onboard.append(msg)

    def recv(self, timeout: float | None = None) -> can.Message | None:
        self._check_plug()
        waiting = self._wire.to_onboard
        if waiting and self._wire.fault == "bus_off":
            waiting.clear()
            return can.Message(arbitration_id=_BUS_OFF, is_error_frame=True)
        return waiting.popleft() if waiting else None

    def _check_plug(self) -> None:
        if self._plugs != self._wire.plugs:
            raise can.CanOperationError(os.strerror(errno.ENODEV), errno.ENODEV)
