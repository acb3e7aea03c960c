"""Loopback servers that stand in for HERE and Overpass.

`python -m tests.web_server PORT FOLDER` serves FOLDER's flow.json and incidents.json as HERE does.
"""

import gzip
import json
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

KEY = "s3cret/key+1"
NOTHING = b'{"sourceUpdated":null,"results":[]}'


@contextmanager
def serving(answer, port=0):
    """`answer(path, fields)` gives (status, body[, headers]). Yields its address and requests."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url, posted = (
                urlsplit(self.path),
                self.rfile.read(int(self.headers["Content-Length"] or 0)),
            )
            requests.append((url.path, dict(parse_qsl(url.query or posted.decode()))))
            status, body, *headers = answer(*requests[-1])
            body = gzip.compress(body, 1)
            self.send_response(status)
            usual = {"Content-Encoding": "gzip", "Content-Length": len(body)}
            for name, value in (usual | dict(*headers)).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


def as_here(bodies):
    """`bodies(name)` gives the reply for flow or incidents. Requests are checked as HERE's are."""

    def answer(path, fields):
        if fields.get("apiKey") != KEY:
            said = f"apiKey {fields.get('apiKey')} is invalid"
            return 401, json.dumps({"error": "Unauthorized", "error_description": said}).encode()
        west, south, east, north = map(float, fields["in"].removeprefix("bbox:").split(","))
        is_small = 0 < east - west <= 1 and 0 < north - south <= 1
        if fields.get("locationReferencing") != "shape" or not is_small:
            return 400, b'{"title": "Illegal input", "status": 400, "code": "E608006"}'
        return 200, bodies(path.rpartition("/")[2])

    return answer


def location(*lines):
    links = [{"points": [{"lat": lat, "lng": lon} for lon, lat in line]} for line in lines]
    return {"shape": {"links": links}}


def flow(line, **fields):
    usual = {"jamFactor": 1.0, "confidence": 0.9, "traversability": "open"}
    return {"location": location(line), "currentFlow": usual | fields}


def incident(line, **fields):
    return {"location": location(line), "incidentDetails": {"roadClosed": True} | fields}


def reply(*items, updated=None):
    return json.dumps({"sourceUpdated": updated, "results": items}).encode()


if __name__ == "__main__":
    folder = Path(sys.argv[2])
    with serving(as_here(lambda name: (folder / f"{name}.json").read_bytes()), int(sys.argv[1])):
        threading.Event().wait(3600)
