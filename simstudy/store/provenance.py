"""What made a result: versions, commit and machine. Never a user's name, host or paths."""

import contextlib
import platform
import re
import subprocess
from pathlib import Path

from joblib import cpu_count

from simstudy.locations import version_of


def versions() -> dict[str, str]:
    packages = ("simstudy", "numpy", "scipy", "numba", "pandas", "joblib")
    return {"python": platform.python_version()} | {name: version_of(name) for name in packages}


def commit(folder: Path) -> str | None:
    """The git commit of the repository that holds a folder, marked if its code has been edited."""

    def git(*words: str) -> str:
        command = ["git", "-C", str(folder), *words]
        return subprocess.run(command, capture_output=True, text=True, timeout=5, check=True).stdout

    try:
        edited = git("status", "--porcelain", "--untracked-files=no", ":/*.py", ":/*.yaml")
        return git("rev-parse", "--short=12", "HEAD").strip() + ("-edited" if edited else "")
    except (OSError, subprocess.SubprocessError):
        return None


def machine() -> str:
    processor = platform.machine()
    with contextlib.suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = f"{named[1]} ({processor})"
    return f"{processor}, {cpu_count()} cores, {platform.system()}"
