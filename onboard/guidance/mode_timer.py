"""How long the car has been in its mode, so that a new plan does not cut that short."""

import math

from onboard.routing.modes import Held
from onboard.routing.plan import Mode

# A request this new is taken as obeyed, though the controller has yet to say so.
_RESPONSE_S = 1.0


class ModeTimer:
    def __init__(self) -> None:
        self._mode: Mode | None = None
        self._since_s = self._requested_s = -math.inf
        self._requested = Mode.NO_REQUEST

    def update(self, now_s: float, actual: Mode, requested: Mode) -> None:
        if requested != self._requested:
            self._requested, self._requested_s = requested, now_s
        mode = (requested if now_s - self._requested_s < _RESPONSE_S else actual) or actual
        if mode and mode != self._mode:
            self._mode, self._since_s = mode, now_s if self._mode else -math.inf

    def held(self, now_s: float) -> Held:
        return Held(self._mode or Mode.CD, now_s - self._since_s)
