"""A serial port that never raises and never waits."""

import serial

from onboard.devices.reopening import Reopening

_MOST_BYTES = 2**16


class SerialPort:
    def __init__(self, name: str, path: str, baud: int) -> None:
        # Exclusive, because two readers of one port each get half of the bytes.
        self._port: Reopening[serial.Serial] = Reopening(
            f"{name} {path}",
            lambda: serial.Serial(path, baud, timeout=0, write_timeout=0, exclusive=True),
            lambda port: port.close(),
        )

    def read(self, now_s: float) -> bytes:
        if (port := self._port.get(now_s)) is None:
            return b""
        try:
            data = port.read(_MOST_BYTES)
        except OSError as error:
            self._port.failed(error, now_s)
            return b""
        if data:
            self._port.worked()
        return data

    def close(self) -> None:
        self._port.close()
