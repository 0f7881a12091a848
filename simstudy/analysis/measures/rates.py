"""Tells which of a study's means and measures are rates: shares of replications with an event."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.measures.averages import RATES


def rate_scales(summary: pd.DataFrame, measures: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """Return the label of each rate, with the factor `times` by which it is shown.

    `measures` are as the manifest has them. With none, the labels are those of the metrics.
    """
    metrics = _metrics_of_events(summary)
    if not measures:
        return dict.fromkeys(metrics, 1.0)
    scales = {}
    for measure in measures:
        if not measure["builtin"] or measure["relative_to"] or not measure["times"]:
            continue
        is_mean_of_events = measure["name"] == "mean" and measure["inputs"]["x"] in metrics
        if is_mean_of_events or measure["name"] in RATES:
            scales[measure["label"]] = measure["times"]
    return scales


def _metrics_of_events(summary: pd.DataFrame) -> list[str]:
    """Return the metrics that are 0 or 1 in every replication of the study.

    The summary shows it: n such values with the mean m have the variance m (1 - m) n / (n - 1).
    """
    if not {"sd", "reps", "failed"} <= set(summary.columns):
        return []
    mean = summary["mean"].to_numpy(float)
    count = (summary["reps"] - summary["failed"] - summary.get("undefined", 0)).to_numpy(float)
    variance = np.nan_to_num(summary["sd"].to_numpy(float)) ** 2 * (count - 1)
    with np.errstate(all="ignore"):
        fits = np.isclose(variance, mean * (1 - mean) * count, rtol=1e-9, atol=0)
    fits |= np.isnan(mean)
    by_metric = pd.Series(fits).groupby(summary["metric"].to_numpy(), sort=False).all()
    return by_metric.index[by_metric].tolist()
