"""Two CAN interfaces joined in one thread.

python-can's virtual bus does the same with locks and deep copies, which cost a quarter of a
simulated drive's run time.
"""

from collections import deque

import can


class WireEnd(can.BusABC):
    def __init__(self, incoming: deque[can.Message], outgoing: deque[can.Message]) -> None:
        super().__init__(channel="wire")
        self._incoming, self._outgoing = incoming, outgoing

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        self._outgoing.append(msg)

    def recv(self, timeout: float | None = None) -> can.Message | None:
        return self._incoming.popleft() if self._incoming else None
