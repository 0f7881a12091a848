"""What ten terms cost beside one, in the engine and the measures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import simstudy
from benchmarks.timing import Figure, best_seconds

REPS = 50_000
MEASURES = ["bias", "empirical_se", "model_se", "coverage", "width", "converged"]


def estimates(rng: np.random.Generator, terms: int) -> tuple[Any, Any]:
    """The data are the estimates and their errors, so that the plug-ins cost next to nothing."""
    if terms == 1:
        return (rng.normal(), rng.random()), 0.0
    return (rng.normal(size=terms), rng.random(terms)), np.zeros(terms)


def reported(data: Any) -> dict[str, Any]:
    return {"estimate": data[0], "se": data[1], "df": 20}


def seconds(terms: int) -> float:
    study = simstudy.Study(estimates, {"terms": [terms]}, [reported], measures=MEASURES)
    return best_seconds(lambda: study.run(REPS, runner="inline", verify=False).measures())


def measure() -> Iterator[Figure]:
    one, ten = seconds(1), seconds(10)
    detail = f"{ten:.2f} s against {one:.2f} s for {REPS:,} replications and six measures"
    yield Figure("time of ten terms relative to one number", ten / one, "x", detail, at_most=2)
