"""A broker with one client, for simulated time."""

from collections.abc import Callable


class MemoryBroker:
    def __init__(self, deliver: Callable[[str, bytes, bool], None]) -> None:
        self._deliver = deliver
        self._retained: dict[str, bytes] = {}
        self._topics: frozenset[str] = frozenset()
        self.in_coverage = True  # without it the client is away, and misses what is published

    def publish(self, topic: str, payload: bytes, retain: bool) -> None:
        if retain:
            self._retained[topic] = payload
        if self.in_coverage and topic in self._topics:
            self._deliver(topic, payload, False)

    def subscribe(self, topics: frozenset[str]) -> None:
        """To these and no others."""
        topics = topics if self.in_coverage else frozenset()
        for topic in sorted((topics - self._topics) & self._retained.keys()):
            self._deliver(topic, self._retained[topic], True)
        self._topics = topics
