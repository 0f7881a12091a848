"""The cost of an R plug-in: `lm` on 100 rows by 5 columns, against a plain R loop."""

import resource
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import simstudy
from benchmarks.timing import Figure, best_seconds

SCRIPT = Path(__file__).parent / "scripts" / "lm.R"
REPS, CALLS = 20_000, 100_000


def linear(rng: np.random.Generator) -> tuple[dict[str, np.ndarray], float]:
    X = rng.standard_normal((100, 5))
    return {"X": X, "y": X[:, 0] + rng.standard_normal(100)}, 1.0


def error(fit: Any, truth: float) -> float:
    return float(fit.coef[0] - truth)


def measure() -> Iterator[Figure]:
    if shutil.which("Rscript") is None:
        print("  R is not installed.")
        return
    ols, loop, peak = (simstudy.r(SCRIPT, name) for name in ("ols", "plain_loop", "peak_megabytes"))
    study = simstudy.Study(linear, {}, [ols], [error])
    # In turns, so that a change in the machine's speed touches both.
    turns = [(loop(REPS), best_seconds(lambda: study.run(REPS, jobs=1), 1)) for _ in range(2)]
    theirs, ours = map(min, zip(*turns, strict=True))
    detail = (
        f"{ours:.1f} s, with starting R and the audit, against {theirs:.1f} s for {REPS:,} fits"
    )
    yield Figure("time relative to a plain R loop", ours / theirs, "x", detail, at_most=1.5)

    data, sizes = linear(np.random.default_rng(0))[0], []
    for calls in (CALLS // 10, CALLS - CALLS // 10):
        for _ in range(calls):
            ols(data)
        sizes.append(peak() + resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    detail = f"R and Python together, from {CALLS // 10:,} to {CALLS:,} calls"
    yield Figure("growth of peak memory", sizes[1] - sizes[0], "MB", detail, at_most=10)
