"""Notes and the progress of solving, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from sweep.model.terminal import printable

_LOG_SECONDS, _FIRST_LOG_SECONDS = 30.0, 5.0


class Display:
    """A terminal gets a live bar; a log or a notebook gets a line now and then."""

    def __init__(self, quiet: bool) -> None:
        self.console = Console(stderr=True, quiet=quiet, force_jupyter=False, markup=False, highlight=False)
        self._told: set[str] = set()
        self._bar = Progress(
            BarColumn(), TextColumn("{task.description}"), console=self.console, transient=True
        )
        self._task = self._bar.add_task("")
        self.total, self.unit = 0, "cells"  # both may change while the work goes on
        self._bar_at = self._log_at = 0.0
        self._first: tuple[float, int] | None = None

    def tell(self, line: str) -> None:
        self.console.print(printable(line, sys.stderr), soft_wrap=True)

    def tell_once(self, line: str) -> None:
        if line not in self._told:
            self._told.add(line)
            self.tell(line)

    @contextmanager
    def progress(self, total: int, quiet_seconds: float = 0.0) -> Iterator[None]:
        """Show how far the work has come, once it has taken so long."""
        self.total, self._first, now = total, None, time.monotonic()
        self._bar_at, self._log_at = now + quiet_seconds, now + _FIRST_LOG_SECONDS
        try:
            yield
        finally:
            if self._bar.live.is_started:
                self._bar.stop()

    def advance(self, done: int) -> None:
        now = time.monotonic()
        line = f"{done / self.total:.0%}  {done:,} of {self.total:,} {self.unit}"
        # The pace counts from the first result, which leaves out starting and compiling.
        if done and not self._first:
            self._first = now, done
        if self._first and done > self._first[1]:
            seconds = (self.total - done) * (now - self._first[0]) / (done - self._first[1])
            line += f", {timedelta(seconds=round(seconds))} left"
        self._bar.update(self._task, total=self.total, completed=done, description=line)
        if self.console.is_interactive and now >= self._bar_at:
            self._bar.start()
        elif not self.console.is_interactive and now >= self._log_at:
            self._log_at = now + _LOG_SECONDS
            self.tell(line)
