"""What the commands share of the screen: the console, durations, sizes and progress."""

import re
import shutil
import sys
import time

from rich.console import Console

from simstudy.engine.scheduler import Progress

LOG_EVERY = 10.0  # seconds between progress lines that go to a file


def console() -> Console:
    width = None if sys.stdout.isatty() else 120
    return Console(width=width, markup=False, highlight=False, emoji=False)


def say(text: str = "") -> None:
    """Print a line that may hold a user's text, with any control characters spelt out."""
    print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda c: ascii(c[0])[1:-1], text), flush=True)


def duration(seconds: float) -> str:
    for limit, unit, size in ((90, "s", 1), (5400, "min", 60), (172_800, "h", 3600)):
        if seconds < limit:
            return f"{seconds / size:.{1 if seconds / size < 10 else 0}f} {unit}"
    return f"{seconds / 86_400:.1f} days"


def size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


class ProgressLine:
    """One line, redrawn on a terminal; elsewhere, a plain timed line now and then."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._began = time.monotonic()
        self._logged = self._began - LOG_EVERY + 1
        self._live = sys.stderr.isatty()

    def __call__(self, progress: Progress) -> None:
        now, share = time.monotonic(), progress.done / max(progress.total, 1)
        text = f"{share:4.0%}  {progress.done:,} of {progress.total:,} replications"
        if progress.seconds_left is not None:
            text += f", {duration(progress.seconds_left)} left"
        if self._live:
            line = f"{self._name} [{'#' * round(20 * share):.<20}] {text}"
            print(
                f"\r\x1b[K{line[: shutil.get_terminal_size().columns - 1]}", end="", file=sys.stderr
            )
        elif now - self._logged >= LOG_EVERY:
            self._logged = now
            print(f"[{time.strftime('%H:%M:%S')}] {self._name} {text}", file=sys.stderr)
        sys.stderr.flush()

    def close(self) -> None:
        if self._live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
