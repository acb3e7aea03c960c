"""The display's routes. They run on threads that the CAN loop never waits for."""

from collections.abc import Callable

from onboard.display.http import Request, Response, Routes, json_response
from onboard.display.records import route_record, state_record
from onboard.display.view import View
from onboard.guidance.order import Order
from onboard.inputs.payloads import read_json


def display_routes(latest: Callable[[], View], give: Callable[[Order], None]) -> Routes:
    def start_trip(request: Request) -> Response:
        give(read_json(request.body, Order))
        return json_response({})

    return {
        ("GET", "/api/state"): lambda _: json_response(state_record(latest())),
        ("GET", "/api/route"): lambda _: json_response(route_record(latest())),
        ("PUT", "/api/trip"): start_trip,
    }
