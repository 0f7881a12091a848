"""A line that shows how far a run has come, and durations in words."""

import shutil
import sys
import time

# Seconds between the lines that go to a file: the first, and the most to which they grow.
LOG_EVERY, LOG_AT_LEAST_EVERY = 10.0, 300.0
QUIET_SECONDS = 0.5  # a shorter run shows nothing


class ProgressLine:
    """Redrawn in a terminal or a notebook. Elsewhere it is silent or, with `log`, a timed line."""

    def __init__(self, name: str, log: bool = False) -> None:
        self._name, self._log = name, log
        in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
        self._stream = sys.stdout if in_notebook else sys.stderr  # there, stderr is a red box
        self._live = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
        self._began = time.monotonic()
        self._next_log = self._began + 1
        self._width = 0  # of the line on show

    def __call__(self, done: int, total: int, seconds_left: float | None) -> None:
        now, share = time.monotonic(), done / max(total, 1)
        text = f"{share:4.0%}  {done:,} of {total:,} replications"
        if seconds_left is not None:
            text += f", {duration(seconds_left)} left"
        if self._live and now - self._began > QUIET_SECONDS:
            columns = shutil.get_terminal_size().columns
            bar = f" [{'#' * round(20 * share):.<20}] "
            name = self._name[: max(columns - 1 - len(bar + text), 0)]
            line = (name + bar + text)[: columns - 1]
            self._write(f"\r{line:<{self._width}}")
            self._width = len(line)
        elif self._log and not self._live and now >= self._next_log:
            self._next_log = now + min(max(LOG_EVERY, 2 * (now - self._began)), LOG_AT_LEAST_EVERY)
            self._write(f"[{time.strftime('%H:%M:%S')}] {self._name} {text}\n")

    def close(self) -> None:
        if self._width:
            self._write(f"\r{' ' * self._width}\r")

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()


def duration(seconds: float) -> str:
    for limit, unit, size in ((90, "s", 1), (5400, "min", 60), (172_800, "h", 3600)):
        if seconds < limit:
            return f"{seconds / size:.{1 if seconds / size < 10 else 0}f} {unit}"
    return f"{seconds / 86_400:.1f} days"
