"""Other people's solvers, and ours on the same terms: a process of its own, and one thread.

A script in `scripts/` is called as `script FOLDER SETTING...`. It reads arrays from the folder and
writes others there, each a file of raw doubles in column order. It times itself, so start-up and
files count for nobody.
"""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.timing import LAUNCHER
from simstudy.engine.runners.local import ONE_THREAD

SCRIPTS = Path(__file__).parent / "scripts"
ROOT = Path(__file__).parent.parent
Peer = TypeVar("Peer")


class Unavailable(Exception):
    """A peer that cannot run here. The message says how to get it."""


def r_with(package: str) -> list[str]:
    """The command that runs an R script which needs `package`."""
    if not _r_has(package):
        raise Unavailable(f"install R and its package {package} (Debian: r-cran-{package})")
    return ["Rscript"]


def python_with(package: str, *requirements: str) -> list[str]:
    """The Python of `.venv-<package>`, made on first use: a peer's pins need not suit ours."""
    folder = ROOT / f".venv-{package}"
    if failure := _install(folder, package, requirements):
        raise Unavailable(f"cannot install {' '.join(requirements)} in {folder.name}: {failure}")
    return [str(folder / "bin" / "python")]


def available(finders: Mapping[str, Callable[[], Peer]]) -> dict[str, Peer]:
    """What each finder gives, by name. Peers that cannot run here are named on screen."""
    found = {}
    for name, find in finders.items():
        try:
            found[name] = find()
        except Unavailable as reason:
            print(f"  skipped {name}: {reason}", flush=True)
    return found


def run_script(
    interpreter: list[str], script: str, arrays: Mapping[str, np.ndarray], *settings: object
) -> tuple[dict[str, np.ndarray], float]:
    """The flat arrays that a script writes, and the peak memory of its process in MB."""
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            np.asarray(array, dtype=float).ravel(order="F").tofile(Path(folder, name))
        command = [*interpreter, str(SCRIPTS / script), folder, *map(str, settings)]
        done = subprocess.run(
            [sys.executable, "-c", LAUNCHER, *command],
            capture_output=True,
            text=True,
            env={**os.environ, **ONE_THREAD},
        )
        if done.returncode != 0:
            raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
        written = {f.name: np.fromfile(f) for f in Path(folder).iterdir() if f.name not in arrays}
    return written, float(done.stdout.split()[1]) * (1 if sys.platform == "darwin" else 1024) / 1e6


@functools.cache
def _r_has(package: str) -> bool:
    return bool(shutil.which("Rscript")) and not _failure("Rscript", "-e", f"library({package})")


@functools.cache
def _install(folder: Path, package: str, requirements: tuple[str, ...]) -> str:
    """Why the package cannot be had; empty if it can."""
    python = str(folder / "bin" / "python")
    probe = python, "-c", f"import {package}"
    if not _failure(*probe):
        return ""
    print(f"  installing {package} into {folder.name}, once", flush=True)
    return (
        _failure(sys.executable, "-m", "venv", str(folder))
        or _failure(python, "-m", "pip", "install", "--only-binary", ":all:", *requirements)
        or _failure(*probe)
    )


def _failure(*command: str) -> str:
    """The last error line of a command that fails; empty if it succeeds."""
    try:
        done = subprocess.run(command, capture_output=True, text=True)
    except OSError as error:
        return str(error)
    if done.returncode == 0:
        return ""
    lines = [line for line in done.stderr.splitlines() if "error" in line.lower()]
    return lines[-1] if lines else f"exit status {done.returncode}"
