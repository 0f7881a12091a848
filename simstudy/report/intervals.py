"""The 95% Monte Carlo limits of the rows of a summary."""

import numpy as np
import pandas as pd

from simstudy.analysis.measures.moments import half_width, no_event_bound
from simstudy.analysis.measures.rates import rate_scales
from simstudy.report import formatting
from simstudy.store.record import Manifest, Record


def with_limits(record: Record) -> pd.DataFrame:
    """The measures or means with `lower` and `upper`, if they have Monte Carlo errors."""
    manifest = record.manifest
    frame = record.shown.reset_index(drop=True)
    if "mcse" not in frame:
        return frame
    mean, bound = formatting.numbers(frame, "mean"), rate_bounds(frame, record)
    half = half_width(formatting.numbers(frame, "mcse"), _independent(frame, manifest) - 1)
    with np.errstate(invalid="ignore"):
        lower = np.where(bound < mean, bound, mean - half)
        upper = np.where(bound > mean, bound, mean + half)
    return frame.assign(lower=lower, upper=upper)


def rate_bounds(frame: pd.DataFrame, record: Record) -> np.ndarray:
    """For a rate with no event, or with nothing else, its other limit; NaN for all other rows."""
    scales = rate_scales(record.summary, record.manifest.measures)
    scale = np.array([scales.get(label, np.nan) for label in formatting.levels(frame, "metric")])
    rate = formatting.numbers(frame, "mean") / scale
    margin = no_event_bound(np.maximum(_independent(frame, record.manifest), 1))
    other = np.select([rate == 0, rate == 1], [margin, 1 - margin], np.nan)
    return np.where(formatting.numbers(frame, "mcse") == 0, other * scale, np.nan)


def _independent(frame: pd.DataFrame, manifest: Manifest) -> np.ndarray:
    """The replications that a row rests on or, if they share draws of a fixed part, the draws."""
    left_out = sum(np.nan_to_num(formatting.numbers(frame, n)) for n in ("failed", "undefined"))
    used = np.nan_to_num(formatting.numbers(frame, "reps"), nan=np.inf) - left_out
    return np.minimum(used, manifest.draws) if (manifest.draws or 1) > 1 else used
