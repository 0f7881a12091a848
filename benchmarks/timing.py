"""What benchmarks share: clocks, a figure with its target, and a description of the machine."""

import math
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from simstudy.store import provenance

# A child's peak memory starts from its parent's, so a small process stands in between.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=sys.stderr).returncode
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


@dataclass(frozen=True)
class Figure:
    """A measurement, its target, and the raw numbers behind it."""

    name: str
    value: float
    unit: str
    detail: str
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        bounds = (">=", self.at_least), ("<=", self.at_most)
        target = " and ".join(f"{sign} {bound:g}" for sign, bound in bounds if math.isfinite(bound))
        verdict = f"target {target}: {'met' if self.met else 'MISSED'}; " if target else ""
        return f"{self.name}: {self.value:.2f}{self.unit} ({verdict}{self.detail})"


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # the peak resident memory of the largest process


def best_seconds(function: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of several calls: other load on the machine only ever adds to it."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def run_command(experiment: str, *overrides: str) -> Usage:
    """The cost of a whole `simstudy run`, start-up and report included, with an empty cache."""
    program = str(Path(sysconfig.get_path("scripts")) / "simstudy")
    with tempfile.TemporaryDirectory() as folder:
        command = [program, "run", experiment, *overrides]
        command += [f"out={folder}/out", f"cache={folder}/cache"]
        done = subprocess.run(
            [sys.executable, "-c", LAUNCHER, *command], capture_output=True, text=True
        )
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return Usage(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def machine() -> str:
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions().items())
    return f"{provenance.machine()}; {versions}"
