"""The tables that summarise a study's outcomes: means, measures, failures, paired differences."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy import columns
from simstudy.analysis.measures.estimates import Estimate, counterparts, difference, estimates
from simstudy.analysis.measures.moments import half_width, moments, no_event_bound
from simstudy.analysis.measures.specs import Measure
from simstudy.errors import InputError, unknown
from simstudy.plan.grid import Row, as_text
from simstudy.store.csv_files import keyed_frame
from simstudy.store.outcomes import Outcome, Point, is_term
from simstudy.store.record import Manifest, warning_keys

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
                rows.append(outcome.keys | _metric_keys(manifest, metric, at) | numbers | counts)
    return _frame(rows, manifest, columns.SUMMARY)


def apply_measures(cells: Cells, manifest: Manifest, measures: Sequence[Measure]) -> pd.DataFrame:
    """A row per cell, method and measure, laid out as the summary is."""
    rows = [
        outcome.keys
        | _metric_keys(manifest, found.measure.label, found.at)
        | {"mean": found.value, "mcse": found.mcse}
        | _counts(len(found.used), found.count, found.failed)
        for cell in cells
        for outcome in cell
        for found in estimates(outcome, cell, measures, manifest.seed or 0)
    ]
    return _frame(rows, manifest, columns.MEASURES)


def list_failures(cells: Cells, manifest: Manifest) -> pd.DataFrame:
    rows = [
        outcome.keys | {"rep": rep, "message": message}
        for cell in cells
        for outcome in cell
        for rep, message in outcome.errors.items()
    ]
    return keyed_frame(rows, manifest.keys, columns.FAILURES)


def list_warnings(cells: Cells, manifest: Manifest) -> pd.DataFrame:
    """A row per cell, method and message, with the number of replications in which it occurred."""
    names = warning_keys(manifest)
    rows = []
    for cell in cells:
        for outcome in cell:
            keys = {names[key]: level for key, level in outcome.keys.items()}
            rows += [keys | dict(zip(columns.WARNINGS, w, strict=True)) for w in outcome.warnings]
    return keyed_frame(rows, list(names.values()), columns.WARNINGS)


def paired_differences(
    cells: Cells,
    manifest: Manifest,
    measures: Sequence[Measure],
    baseline: str,
    rates: Mapping[str, float],
    level: float = 0.95,
) -> pd.DataFrame:
    """Each method minus the baseline on the same data, with a t interval.

    Only replications in which both have a value count. Methods are paired at equal levels of the
    method factors that they share. `rates` are the `rate_scales` of the study.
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
                        label = one.measure.label
                        gap = difference(one, outcome, other, cell, seed)
                        numbers = _with_interval(gap, level, label in rates)
                        rows.append(keys | _metric_keys(manifest, label, one.at) | numbers)
    return _frame(rows, manifest, columns.PAIRED)


def baselines(outcome: Outcome, cell: list[Outcome], label: str) -> list[Outcome]:
    """The outcomes of the method `label` that another method's is paired with."""
    return [] if outcome.keys["method"] == label else counterparts(outcome, cell, label)


def require_method(label: str, labels: list[str]) -> None:
    if label not in labels:
        raise unknown("baseline", label, labels)


def _with_interval(gap: Estimate, level: float, is_rate: bool) -> Row:
    found = gap.moments
    margin = half_width(found.mcse, found.df, level) if found.df else math.nan
    if found.sd < 1e-12 and gap.value == 0 and is_rate:
        margin = no_event_bound(found.df + 1, level) * abs(gap.measure.times)  # they never differed
    numbers = {"diff": gap.value, "sd": found.sd, "mcse": found.mcse, "reps": gap.count}
    return numbers | {"lower": gap.value - margin, "upper": gap.value + margin}


def _counts(reps: int, used: int, failed: int) -> Row:
    return {"reps": reps, "failed": failed, "undefined": reps - used - failed}


def _metric_keys(manifest: Manifest, metric: str, point: Point) -> Row:
    if is_term(point):
        return {manifest.term_column: point, "metric": metric, "at": np.nan}
    return {"metric": metric, "at": np.nan if point is None else point}


def _frame(rows: list[dict[str, Any]], manifest: Manifest, names: Sequence[str]) -> pd.DataFrame:
    """`term`, `at` and `undefined` are left out if they say nothing."""
    keys = manifest.keys
    if any(manifest.term_column in row for row in rows):
        keys = [*keys, manifest.term_column]
    frame = keyed_frame(rows, keys, ["metric", "at", *names])
    if "undefined" in names and not frame["undefined"].any():
        frame = frame.drop(columns="undefined")
    return frame if frame["at"].notna().any() else frame.drop(columns="at")
