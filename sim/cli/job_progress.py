"""The progress of many jobs on standard error."""

import sys
import time

import click

from onboard.cli.entry import say

_LINES_IN_A_LOG = 10


class JobProgress:
    """One line that is rewritten on a terminal; elsewhere, a line for each tenth."""

    def __init__(self, count: int, noun: str) -> None:
        self._count, self._noun = count, noun
        self._start: tuple[int, float] | None = None

    def __call__(self, done: int) -> None:
        count, now_s = self._count, time.monotonic()
        if self._start is None:
            self._start = done, now_s
            if done:
                say(f"resuming: {done} of {count} {self._noun} are done")
            return
        done_before, started_s = self._start
        left_s = (now_s - started_s) / (done - done_before) * (count - done)
        minutes, seconds = divmod(round(left_s), 60)
        line = f"{100 * done // count:3} %  {done} of {count} {self._noun}"
        line += f", {minutes}:{seconds:02} left" if done < count else ""
        if sys.stderr.isatty():
            click.echo(f"\r{line}\x1b[K", err=True, nl=done == count)
        elif done * _LINES_IN_A_LOG // count > (done - 1) * _LINES_IN_A_LOG // count:
            say(line)
