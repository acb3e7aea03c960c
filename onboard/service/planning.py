"""Where plan requests run: on a thread in the car, and at once on simulated time."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator

from onboard.guidance.replanning import PlanReply, PlanRequest

_log = logging.getLogger(__name__)


class Planning:
    """Answers each request before `submit` returns, which makes a drive repeatable."""

    def __init__(self, answer: Callable[[PlanRequest], PlanReply]) -> None:
        self._answer = answer
        self._replies: deque[PlanReply] = deque()

    def submit(self, request: PlanRequest) -> None:
        self._work(request)

    def replies(self) -> Iterator[PlanReply]:
        while self._replies:
            yield self._replies.popleft()

    def _work(self, request: PlanRequest) -> None:
        try:
            reply = self._answer(request)
            if reply.plan:  # worked out here, so that the CAN loop finds them ready
                _ = reply.plan.route.line, reply.plan.mode_spans
        except Exception as error:  # a fault in a planner must not stop the drive
            _log.debug("the planner failed", exc_info=True)
            reply = PlanReply(request, None, f"the planner failed: {error!r}")
        self._replies.append(reply)


class BackgroundPlanning(Planning):
    """Answers on a thread. A request that is still waiting gives way to a newer one."""

    def __init__(self, answer: Callable[[PlanRequest], PlanReply]) -> None:
        super().__init__(answer)
        self._requests: deque[PlanRequest] = deque(maxlen=1)
        self._wake = threading.Event()
        threading.Thread(target=self._serve, name="planner", daemon=True).start()

    def submit(self, request: PlanRequest) -> None:
        self._requests.append(request)
        self._wake.set()

    def _serve(self) -> None:
        while self._wake.wait():
            self._wake.clear()
            if self._requests:
                self._work(self._requests.pop())
