"""An MQTT client that keeps reconnecting, on a thread of its own."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

_log = logging.getLogger(__name__)
_KEEPALIVE_S = 30


class MqttLink:
    def __init__(
        self,
        host: str,
        port: int,
        client_id: str,
        topics: Sequence[str],
        deliver: Callable[[str, bytes], None],
    ) -> None:
        self._broker, self._topics, self._deliver = f"{host}:{port}", topics, deliver
        self._complaint = ""
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_connect_fail = lambda *_: self._complain("cannot connect")
        client.suppress_exceptions = True  # or one from a callback would end the thread
        client.reconnect_delay_set(1, 15)
        client.connect_async(host, port, _KEEPALIVE_S)
        client.loop_start()

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _: Any, __: Any, result: ReasonCode, ___: Any) -> None:
        if result.is_failure:
            self._complain(f"refused us ({result})")
            return
        self._complaint = ""
        _log.info("connected to the broker at %s", self._broker)
        # On every connect: a broker that restarted has forgotten them.
        client.subscribe([(topic, 1) for topic in self._topics])

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._deliver(message.topic, bytes(message.payload))

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            _log.warning("broker %s: %s; will keep trying", self._broker, complaint)
        self._complaint = complaint
