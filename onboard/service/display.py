"""Joins the display's server to the onboard loop."""

from onboard.display.http import HttpServer, is_loopback
from onboard.display.server import display_routes
from onboard.errors import InputError
from onboard.inputs.secrets import read_secret
from onboard.service.config import Display
from onboard.service.onboard import Onboard

TOKEN_VARIABLE = "ECOROUTE_DISPLAY_TOKEN"
_SHORTEST_TOKEN = 16


def display_token(settings: Display) -> str | None:
    token = read_secret(TOKEN_VARIABLE, settings.token_file)
    if not is_loopback(settings.host) and len(token or "") < _SHORTEST_TOKEN:
        raise InputError(
            f"display.host is not loopback, so it needs a token of {_SHORTEST_TOKEN} or more "
            f"characters: set {TOKEN_VARIABLE}, or display.token_file"
        )
    return token


def serve_display(settings: Display, onboard: Onboard, token: str | None = None) -> HttpServer:
    routes = display_routes(lambda: onboard.view, onboard.inbox.order)
    return HttpServer(settings.host, settings.port, routes, token)
