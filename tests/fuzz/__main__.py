"""`make fuzz`: each target under atheris. What fails is left in build/fuzz."""

import logging
import subprocess
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["onboard", "pynmea2"]):
    from tests.fuzz.targets import TARGETS

seconds, *names = sys.argv[1:] or ["60"]
by_name = {target.__name__: target for target in TARGETS}
if len(names) != 1:  # libFuzzer ends its process
    runs = [
        subprocess.run([sys.executable, "-m", "tests.fuzz", seconds, n]) for n in names or by_name
    ]
    sys.exit(any(run.returncode for run in runs))
target, folder = by_name[names[0]], Path("build/fuzz", names[0])
folder.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(TARGETS[target]):
    (folder / f"seed-{number}").write_bytes(seed)
logging.disable()
options = [f"-max_total_time={seconds}", "-timeout=20", "-verbosity=0", "-print_final_stats=1"]
atheris.Setup([sys.argv[0], *options, f"-artifact_prefix={folder}-", str(folder)], target)
atheris.Fuzz()
