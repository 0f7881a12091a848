"""The 95% Monte Carlo limits of the rows of a summary."""

import numpy as np
import pandas as pd

from simstudy.analysis.measures.moments import half_width, no_event_bound
from simstudy.report import formatting
from simstudy.store.record import Manifest


def with_limits(frame: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """The rows with `lower` and `upper`, if they have Monte Carlo errors."""
    frame = frame.reset_index(drop=True)
    if "mcse" not in frame:
        return frame
    mean, bound = formatting.numbers(frame, "mean"), rate_bounds(frame, manifest)
    half = half_width(formatting.numbers(frame, "mcse"), _independent(frame, manifest) - 1)
    with np.errstate(invalid="ignore"):
        lower = np.where(bound < mean, bound, mean - half)
        upper = np.where(bound > mean, bound, mean + half)
    return frame.assign(lower=lower, upper=upper)


def rate_bounds(frame: pd.DataFrame, manifest: Manifest) -> np.ndarray:
    """For a rate with no event, or with nothing else, its other limit; NaN for all other rows.

    A mean is taken for a rate if it lies between 0 and 1 throughout the study.
    """
    mean, mcse = formatting.numbers(frame, "mean"), formatting.numbers(frame, "mcse")
    metrics = np.array(formatting.levels(frame, "metric"))
    measures = {measure["label"]: measure for measure in manifest.measures}
    bounds = np.full(len(frame), np.nan)
    for metric in set(metrics[mcse == 0]):
        measure = measures.get(metric, {"name": "mean", "times": 1, "relative_to": None})
        if measure["name"] not in ("mean", "coverage", "power") or measure["relative_to"]:
            continue
        rate = np.where(metrics == metric, mean / (measure["times"] or 1), np.nan)
        if not ((rate < 0) | (rate > 1)).any():
            margin = no_event_bound(np.maximum(_independent(frame, manifest), 1))
            other = np.select([rate == 0, rate == 1], [margin, 1 - margin], np.nan)
            bounds = np.where((metrics == metric) & (mcse == 0), other * measure["times"], bounds)
    return bounds


def _independent(frame: pd.DataFrame, manifest: Manifest) -> np.ndarray:
    """The replications that a row rests on or, if they share draws of a fixed part, the draws."""
    left_out = sum(np.nan_to_num(formatting.numbers(frame, n)) for n in ("failed", "undefined"))
    used = np.nan_to_num(formatting.numbers(frame, "reps"), nan=np.inf) - left_out
    return np.minimum(used, manifest.draws) if (manifest.draws or 1) > 1 else used
