import threading
import time

from onboard.guidance.replanning import PlanReply
from onboard.service.planning import BackgroundPlanning, Planning


def test_a_slow_planner_holds_nobody_up_and_only_the_newest_request_waits():
    started, finish = threading.Event(), threading.Event()

    def answer(request):
        started.set()
        finish.wait(30)
        return PlanReply(request, None)

    planning = BackgroundPlanning(answer)
    planning.submit("first")
    assert started.wait(30)
    planning.submit("second")
    planning.submit("third")
    assert list(planning.replies()) == []
    finish.set()
    replies, deadline = [], time.monotonic() + 30
    while len(replies) < 2 and time.monotonic() < deadline:
        replies += planning.replies()
    assert [reply.request for reply in replies] == ["first", "third"]


def test_a_planner_that_raises_gives_no_plan():
    planning = Planning(lambda request: 1 / 0)
    planning.submit("request")
    [reply] = planning.replies()
    assert reply.plan is None and "ZeroDivisionError" in reply.error
