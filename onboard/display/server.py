"""Serves the guidance on loopback, from threads that the CAN loop never waits for."""

import json
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from onboard.display.records import route_record, state_record
from onboard.errors import InputError
from onboard.guidance.navigator import Guidance

_RECORDS: dict[str, Callable[[Guidance], object]] = {
    "/api/state": state_record,
    "/api/route": route_record,
}


class DisplayServer:
    def __init__(self, port: int, latest: Callable[[], Guidance]) -> None:
        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def do_GET(self) -> None:
                if (record := _RECORDS.get(self.path.partition("?")[0])) is None:
                    self.send_error(HTTPStatus.NOT_FOUND)
                    return
                body = json.dumps(record(latest())).encode()
                self.send_response(HTTPStatus.OK)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(body)))
                self.send_header("Cache-Control", "no-store")
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, format: str, *args: Any) -> None:
                """A display polls several times a second; that is not news."""

        try:
            self._server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        except OSError as error:
            raise InputError(
                f"cannot serve the display on port {port}: {error.strerror}"
            ) from error
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
