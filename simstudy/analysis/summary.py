"""The tables that summarise a study's samples: means, failures and paired differences."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.measures.moments import moments, t_quantile
from simstudy.errors import InputError, unknown
from simstudy.plan.grid import as_text
from simstudy.store.csv_files import keyed_frame
from simstudy.store.outcomes import Sample
from simstudy.store.record import Manifest


def summarise(samples: Iterable[list[Sample]], manifest: Manifest) -> pd.DataFrame:
    """A row per cell, method and metric. `reps` were run; the mean is of those not `failed`."""
    rows = []
    for cell in samples:
        for sample in cell:
            for (metric, at), values in zip(sample.outputs, sample.values, strict=True):
                found = moments(values, sample.draws)
                numbers = {"mean": found.mean, "sd": found.sd, "mcse": found.mcse}
                counts = {"reps": len(values), "failed": len(values) - found.count}
                rows.append(sample.keys | _metric_keys(metric, at) | numbers | counts)
    return _frame(rows, manifest, ["mean", "sd", "mcse", "reps", "failed"])


def list_failures(samples: Iterable[list[Sample]], manifest: Manifest) -> pd.DataFrame:
    rows = [
        sample.keys | {"rep": rep, "message": message}
        for cell in samples
        for sample in cell
        for rep, message in sample.errors.items()
    ]
    return keyed_frame(rows, manifest.keys, ["rep", "message"])


def paired_differences(
    samples: Iterable[list[Sample]], manifest: Manifest, baseline: str, level: float = 0.95
) -> pd.DataFrame:
    """Each method minus the baseline on the same data, with a t interval.

    Only replications in which both succeeded count. Methods are paired at equal levels of the
    method factors that they share.
    """
    require_method(baseline, manifest.levels["method"])
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    rows = []
    for cell in samples:
        for sample in cell:
            for other in baselines(sample, cell, baseline):
                own = [f"{k}={as_text(v)}" for k, v in other.keys.items() if k not in sample.keys]
                keys = sample.keys | {"baseline": ", ".join([baseline, *own])}
                rows += [keys | row for row in _differences(sample, other, level)]
    return _frame(rows, manifest, ["baseline", "diff", "sd", "mcse", "lower", "upper", "reps"])


def baselines(sample: Sample, cell: list[Sample], label: str) -> list[Sample]:
    """The samples of the method `label` that another method's sample is paired with."""
    keys = {name: level for name, level in sample.keys.items() if name != "method"}
    return [
        other
        for other in cell
        if other.keys["method"] == label != sample.keys["method"]
        and all(other.keys.get(name, level) == level for name, level in keys.items())
    ]


def require_method(label: str, labels: list[str]) -> None:
    if label not in labels:
        raise unknown("baseline", label, labels)


def _differences(sample: Sample, other: Sample, level: float) -> Iterator[dict[str, Any]]:
    theirs = dict(zip(other.outputs, other.values, strict=True))
    for output, values in zip(sample.outputs, sample.values, strict=True):
        if output in theirs:
            found = moments(values - theirs[output], sample.draws)
            margin = t_quantile((1 - level) / 2, found.df) * found.mcse if found.df else math.nan
            numbers = {"diff": found.mean, "sd": found.sd, "mcse": found.mcse, "reps": found.count}
            interval = {"lower": found.mean - margin, "upper": found.mean + margin}
            yield _metric_keys(*output) | numbers | interval


def _metric_keys(metric: str, at: float | None) -> dict[str, Any]:
    return {"metric": metric, "at": np.nan if at is None else at}


def _frame(rows: list[dict[str, Any]], manifest: Manifest, columns: list[str]) -> pd.DataFrame:
    frame = keyed_frame(rows, manifest.keys, ["metric", "at", *columns])
    return frame if frame["at"].notna().any() else frame.drop(columns="at")
