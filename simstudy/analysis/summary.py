"""The tables that summarise a study's outcomes: means, measures, failures, paired differences."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.measures.estimates import Estimate, counterparts, difference, estimates
from simstudy.analysis.measures.moments import half_width, moments, no_event_bound
from simstudy.analysis.measures.specs import Measure
from simstudy.errors import InputError, unknown
from simstudy.plan.grid import Row, as_text
from simstudy.store.csv_files import keyed_frame
from simstudy.store.outcomes import Outcome
from simstudy.store.record import Manifest

Cells = Iterable[list[Outcome]]


def summarise(cells: Cells, manifest: Manifest) -> pd.DataFrame:
    """A row per cell, method and metric. The mean is of those neither `failed` nor `undefined`."""
    rows = []
    for cell in cells:
        for outcome in cell:
            for (metric, at), values in outcome.metrics():
                used = np.isfinite(values)
                found = moments(np.where(used, values, np.nan), outcome.draws)
                failed = sum(not used[rep] for rep in outcome.errors)
                numbers = {"mean": found.mean, "sd": found.sd, "mcse": found.mcse}
                counts = _counts(len(values), found.count, failed)
                rows.append(outcome.keys | _metric_keys(metric, at) | numbers | counts)
    return _frame(rows, manifest, ["mean", "sd", "mcse", "reps", "failed", "undefined"])


def apply_measures(cells: Cells, manifest: Manifest, measures: Sequence[Measure]) -> pd.DataFrame:
    """A row per cell, method and measure, laid out as the summary is."""
    rows = [
        outcome.keys
        | _metric_keys(found.measure.label, found.at)
        | {"mean": found.value, "mcse": found.mcse}
        | _counts(len(found.used), found.count, found.failed)
        for cell in cells
        for outcome in cell
        for found in estimates(outcome, cell, measures, manifest.seed or 0)
    ]
    return _frame(rows, manifest, ["mean", "mcse", "reps", "failed", "undefined"])


def list_failures(cells: Cells, manifest: Manifest) -> pd.DataFrame:
    rows = [
        outcome.keys | {"rep": rep, "message": message}
        for cell in cells
        for outcome in cell
        for rep, message in outcome.errors.items()
    ]
    return keyed_frame(rows, manifest.keys, ["rep", "message"])


def paired_differences(
    cells: Cells,
    manifest: Manifest,
    measures: Sequence[Measure],
    baseline: str,
    level: float = 0.95,
) -> pd.DataFrame:
    """Each method minus the baseline on the same data, with a t interval.

    Only replications in which both have a value count. Methods are paired at equal levels of the
    method factors that they share.
    """
    require_method(baseline, manifest.levels["method"])
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    rows, seed = [], manifest.seed or 0
    for cell in cells:
        for outcome in cell:
            for other in baselines(outcome, cell, baseline):
                own = [f"{k}={as_text(v)}" for k, v in other.keys.items() if k not in outcome.keys]
                keys = outcome.keys | {"baseline": ", ".join([baseline, *own])}
                for one in estimates(outcome, cell, measures, seed):
                    if measures or (one.measure.label, one.at) in other.row_of:
                        gap = _difference(*difference(one, outcome, other, cell, seed), level)
                        rows.append(keys | _metric_keys(one.measure.label, one.at) | gap)
    return _frame(rows, manifest, ["baseline", "diff", "sd", "mcse", "lower", "upper", "reps"])


def baselines(outcome: Outcome, cell: list[Outcome], label: str) -> list[Outcome]:
    """The outcomes of the method `label` that another method's is paired with."""
    return [] if outcome.keys["method"] == label else counterparts(outcome, cell, label)


def require_method(label: str, labels: list[str]) -> None:
    if label not in labels:
        raise unknown("baseline", label, labels)


def _difference(gap: Estimate, first: Estimate, second: Estimate, level: float) -> Row:
    found = gap.moments
    margin = half_width(found.mcse, found.df, level) if found.df else math.nan
    if found.sd < 1e-12 and gap.value == 0 and _is_rate(first) and _is_rate(second):
        margin = no_event_bound(found.df + 1, level) * abs(gap.measure.times)  # they never differed
    numbers = {"diff": gap.value, "sd": found.sd, "mcse": found.mcse, "reps": gap.count}
    return numbers | {"lower": gap.value - margin, "upper": gap.value + margin}


def _is_rate(found: Estimate) -> bool:
    events = np.round(found.terms[found.used] / (found.measure.times or 1), 9)
    return found.measure.name in ("mean", "coverage", "power") and bool(
        np.isin(events, (0, 1)).all()
    )


def _counts(reps: int, used: int, failed: int) -> Row:
    return {"reps": reps, "failed": failed, "undefined": reps - used - failed}


def _metric_keys(metric: str, at: float | None) -> Row:
    return {"metric": metric, "at": np.nan if at is None else at}


def _frame(rows: list[dict[str, Any]], manifest: Manifest, columns: list[str]) -> pd.DataFrame:
    """`at` and `undefined` are left out if they say nothing."""
    frame = keyed_frame(rows, manifest.keys, ["metric", "at", *columns])
    if "undefined" in columns and not frame["undefined"].any():
        frame = frame.drop(columns="undefined")
    return frame if frame["at"].notna().any() else frame.drop(columns="at")
