"""The display's routes. They run on threads that the CAN loop never waits for."""

from collections.abc import Callable

from onboard.display.http import HttpServer, json_response
from onboard.display.records import route_record, state_record
from onboard.display.view import View


class DisplayServer(HttpServer):
    def __init__(self, port: int, latest: Callable[[], View]) -> None:
        routes = {
            ("GET", "/api/state"): lambda _: json_response(state_record(latest())),
            ("GET", "/api/route"): lambda _: json_response(route_record(latest())),
        }
        super().__init__("127.0.0.1", port, routes)
