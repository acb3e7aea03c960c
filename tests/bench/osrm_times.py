"""Times OSRM on pairs of [lon, lat] from standard input. Runs under a Python with osrm-bindings."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import osrm

with tempfile.TemporaryDirectory() as folder:
    source, built = shutil.copy(sys.argv[1], f"{folder}/city.osm.pbf"), f"{folder}/city.osrm"
    profile = next(Path(osrm.__file__).parent.rglob("car.lua"))
    for step in (["extract", source, "-p", profile], ["contract", built]):
        subprocess.run([sys.executable, "-m", "osrm", *step], check=True, capture_output=True)
    engine, times = osrm.OSRM(built), []
    for pair in json.load(sys.stdin):
        started = time.perf_counter()
        engine.Route(osrm.RouteParameters(coordinates=[tuple(p) for p in pair], overview="full"))
        times.append(time.perf_counter() - started)
print(json.dumps(times))
