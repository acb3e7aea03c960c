"""Keeps the unfinished trip in the saved state, so that it resumes after a restart."""

import logging

import msgspec

from onboard.errors import InputError
from onboard.guidance.order import Order
from onboard.service.inbox import Inbox
from onboard.service.saved_state import SavedState

_log = logging.getLogger(__name__)
_KEY = "trip"


class _Trip(msgspec.Struct, frozen=True):
    order: Order
    configured: Order  # what the configuration asked for then
    last_sent: str = ""  # the last destination over MQTT, which a broker may deliver again


class TripKeeper:
    def __init__(self, configured: Order, inbox: Inbox, saved: SavedState | None) -> None:
        self._configured, self._inbox, self._saved = configured, inbox, saved
        inbox.order(configured)
        self._kept = kept = saved.get(_KEY, _Trip) if saved else None
        if kept is None:
            return
        inbox.last_sent = kept.last_sent
        # A configuration that has changed since is the newer wish.
        if kept.configured == configured and (kept.order.destination or not configured.destination):
            try:
                inbox.order(kept.order)
            except InputError as error:
                _log.warning("the saved trip is not resumed: %s", error)

    def keep(self, order: Order) -> None:
        trip = _Trip(order, self._configured, self._inbox.last_sent)
        if self._saved and trip != self._kept:
            self._kept = trip
            self._saved.put(_KEY, trip, urgent=True)
