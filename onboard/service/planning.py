"""Where plan requests run: on a thread in the car, and at once on simulated time."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable

from onboard.guidance.replanning import PlanReply, PlanRequest

_log = logging.getLogger(__name__)


class Planning:
    """Answers each request before `submit` returns, which makes a drive repeatable."""

    def __init__(self, answer: Callable[[PlanRequest], Iterable[PlanReply]]) -> None:
        self._answer = answer
        self._replies: deque[PlanReply] = deque(maxlen=1)

    def submit(self, request: PlanRequest) -> None:
        self._work(request)

    def latest_reply(self) -> PlanReply | None:
        """The newest since the last call. It replaces any before it, which nobody has seen."""
        return self._replies.pop() if self._replies else None

    def _work(self, request: PlanRequest) -> None:
        answered = False
        try:
            for reply in self._answer(request):
                if reply.plan:  # worked out here, so that the CAN loop finds them ready
                    _ = reply.plan.route.line, reply.plan.mode_spans
                self._replies.append(reply)
                answered = True
        except Exception as error:  # a fault in a planner must not stop the drive
            _log.debug("the planner failed", exc_info=True)
            if not answered:
                self._replies.append(PlanReply(request, None, f"the planner failed: {error!r}"))


class BackgroundPlanning(Planning):
    """Answers on a thread. A request that is still waiting gives way to a newer one."""

    def __init__(self, answer: Callable[[PlanRequest], Iterable[PlanReply]]) -> None:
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
