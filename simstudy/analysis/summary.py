"""The tables that summarise a study's outcomes: means, failures and paired differences."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.measures.moments import moments, t_quantile
from simstudy.errors import InputError, unknown
from simstudy.plan.grid import as_text
from simstudy.store.csv_files import keyed_frame
from simstudy.store.outcomes import Outcome
from simstudy.store.record import Manifest


def summarise(outcomes: Iterable[list[Outcome]], manifest: Manifest) -> pd.DataFrame:
    """A row per cell, method and metric. `reps` were run; the mean is of those not `failed`."""
    rows = []
    for cell in outcomes:
        for outcome in cell:
            for (metric, at), values in zip(outcome.outputs, outcome.values, strict=True):
                found = moments(values, outcome.draws)
                numbers = {"mean": found.mean, "sd": found.sd, "mcse": found.mcse}
                counts = {"reps": len(values), "failed": len(values) - found.count}
                rows.append(outcome.keys | _metric_keys(metric, at) | numbers | counts)
    return _frame(rows, manifest, ["mean", "sd", "mcse", "reps", "failed"])


def list_failures(outcomes: Iterable[list[Outcome]], manifest: Manifest) -> pd.DataFrame:
    rows = [
        outcome.keys | {"rep": rep, "message": message}
        for cell in outcomes
        for outcome in cell
        for rep, message in outcome.errors.items()
    ]
    return keyed_frame(rows, manifest.keys, ["rep", "message"])


def paired_differences(
    outcomes: Iterable[list[Outcome]], manifest: Manifest, baseline: str, level: float = 0.95
) -> pd.DataFrame:
    """Each method minus the baseline on the same data, with a t interval.

    Only replications in which both succeeded count. Methods are paired at equal levels of the
    method factors that they share.
    """
    require_method(baseline, manifest.levels["method"])
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    rows = []
    for cell in outcomes:
        for outcome in cell:
            for other in baselines(outcome, cell, baseline):
                own = [f"{k}={as_text(v)}" for k, v in other.keys.items() if k not in outcome.keys]
                keys = outcome.keys | {"baseline": ", ".join([baseline, *own])}
                rows += [keys | row for row in _differences(outcome, other, level)]
    return _frame(rows, manifest, ["baseline", "diff", "sd", "mcse", "lower", "upper", "reps"])


def baselines(outcome: Outcome, cell: list[Outcome], label: str) -> list[Outcome]:
    """The outcomes of the method `label` that another method's outcome is paired with."""
    keys = {name: level for name, level in outcome.keys.items() if name != "method"}
    return [
        other
        for other in cell
        if other.keys["method"] == label != outcome.keys["method"]
        and all(other.keys.get(name, level) == level for name, level in keys.items())
    ]


def require_method(label: str, labels: list[str]) -> None:
    if label not in labels:
        raise unknown("baseline", label, labels)


def _differences(outcome: Outcome, other: Outcome, level: float) -> Iterator[dict[str, Any]]:
    theirs = dict(zip(other.outputs, other.values, strict=True))
    for output, values in zip(outcome.outputs, outcome.values, strict=True):
        if output in theirs:
            found = moments(values - theirs[output], outcome.draws)
            margin = t_quantile((1 - level) / 2, found.df) * found.mcse if found.df else math.nan
            numbers = {"diff": found.mean, "sd": found.sd, "mcse": found.mcse, "reps": found.count}
            interval = {"lower": found.mean - margin, "upper": found.mean + margin}
            yield _metric_keys(*output) | numbers | interval


def _metric_keys(metric: str, at: float | None) -> dict[str, Any]:
    return {"metric": metric, "at": np.nan if at is None else at}


def _frame(rows: list[dict[str, Any]], manifest: Manifest, columns: list[str]) -> pd.DataFrame:
    frame = keyed_frame(rows, manifest.keys, ["metric", "at", *columns])
    return frame if frame["at"].notna().any() else frame.drop(columns="at")
