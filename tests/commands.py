"""Running the commands as a user does."""

import json
import subprocess
import sys


def _run(package, arguments, timeout):
    command = [sys.executable, "-m", package, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout)


def run_module(package, *arguments):
    return _run(package, arguments, 600)


def ecoroute(*arguments, timeout=600):
    return _run("onboard", arguments, timeout)


def ecoroute_sim(*arguments, timeout=600):
    return _run("sim", arguments, timeout)


def json_lines(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def assert_refused(result, cause, status=2):
    """The last line names the cause, and there is no traceback."""
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    assert cause in result.stderr.splitlines()[-1]
    assert result.stdout == ""
