"""What the commands share of the screen: the console, safe printing and sizes."""

import re
import shlex
import subprocess
import sys

from rich.console import Console


def console() -> Console:
    width = None if sys.stdout.isatty() else 120
    return Console(width=width, markup=False, highlight=False, emoji=False)


def say(text: str = "") -> None:
    """Print a line that may hold a user's text, with any control characters spelt out."""
    print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda c: ascii(c[0])[1:-1], text), flush=True)


def command_line(words: list[str]) -> str:
    """Quoted for the user's shell. cmd.exe takes a single quote for part of the word."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"
