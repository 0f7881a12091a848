"""The built-in measures that are the mean of one value for each replication.

Each function gives those values, (reps,), with NaN where there is none. Its first argument gives a
part of the fit, such as `se`, in every replication; that is NaN where the fit lacks the part.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simstudy.analysis.measures.moments import half_width

Parts = Callable[[str], np.ndarray]
LEVEL = 0.95
# The ways in which an interval or a test is made.
OWN_PVALUE = "the fit's own p-value"
OWN_INTERVAL = "the fit's own interval"
T_INTERVAL = "a t interval from the fit's se and df"
GIVEN_T_INTERVAL = "a t interval from the fit's se, with the df of the measure"
NORMAL_INTERVAL = "a normal interval from the fit's se"


def relative_bias(part: Parts) -> np.ndarray:
    """The mean error of the estimate, in per cent of the truth."""
    truth = part("truth")
    return 100 * (part("estimate") - truth) / np.where(truth == 0, np.nan, truth)


def coverage(part: Parts, level: float | None = None, df: float | None = None) -> np.ndarray:
    """The share of intervals that hold the truth."""
    lower, upper = limits(part, level, df)
    truth = part("truth")
    return _events((lower <= truth) & (truth <= upper), lower, upper, truth)


def width(part: Parts, level: float | None = None, df: float | None = None) -> np.ndarray:
    """The mean width of the interval."""
    lower, upper = limits(part, level, df)
    return upper - lower


def power(
    part: Parts, null: float | None = None, level: float | None = None, df: float | None = None
) -> np.ndarray:
    """The share of tests that reject `null`, which is 0 by default."""
    margin = _margin(part, level, df)
    distance = np.abs(_estimate(part) - (null or 0.0))
    rejects = _events(distance >= margin, distance, margin)
    if null is not None or df is not None:
        return rejects
    pvalue = part("pvalue")
    by_pvalue = _events(pvalue <= round(1 - (level or LEVEL), 12), pvalue)
    if level is not None:
        return _first_known(rejects, by_pvalue)
    lower, upper = part("lower"), part("upper")
    by_interval = _events((lower > 0) | (upper < 0), lower, upper)
    return _first_known(by_pvalue, _first_known(by_interval, rejects))


def converged(part: Parts) -> np.ndarray:
    """The share of replications in which the method did not fail."""
    return part("converged")


def limits(part: Parts, level: float | None, df: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the fit's own limits, or else those from its `se`, which a setting always asks for."""
    margin = _margin(part, level, df)
    lower = _estimate(part) - margin
    upper = _estimate(part) + margin
    if level is not None or df is not None:
        return lower, upper
    has_own = ~np.isnan(part("lower")) & ~np.isnan(part("upper"))
    return np.where(has_own, part("lower"), lower), np.where(has_own, part("upper"), upper)


def way_of(name: str, settings: Mapping[str, Any], has: Callable[[str], bool]) -> str | None:
    """Return how `coverage`, `width` or `power` is made from a fit; None if it cannot be."""
    by_pvalue = name == "power" and has("pvalue") and settings.keys() <= {"level"}
    if by_pvalue and not settings:
        return OWN_PVALUE
    if has("lower") and has("upper") and not settings:
        return OWN_INTERVAL
    if not (has("estimate") and has("se")):
        return OWN_PVALUE if by_pvalue else None
    if "df" in settings:
        return GIVEN_T_INTERVAL
    return T_INTERVAL if has("df") else NORMAL_INTERVAL


def _margin(part: Parts, level: float | None, df: float | None) -> np.ndarray:
    """Return the half-width t(df) se. With no `df`, given or the fit's own, it is normal."""
    if df is not None:
        return half_width(part("se"), df, level or LEVEL)
    own_df = part("df")
    # The quantile of t is slow to compute, and most fits share a few values of df.
    distinct, which = np.unique(np.where(np.isnan(own_df), math.inf, own_df), return_inverse=True)
    return half_width(1.0, distinct, level or LEVEL)[which] * part("se")


def _estimate(part: Parts) -> np.ndarray:
    """Return the estimates, with NaN for an infinite one, which is a failure."""
    estimate = part("estimate")
    return np.where(np.isfinite(estimate) & np.isfinite(part("se")), estimate, np.nan)


def _events(occurs: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
    """Return 1 or 0 for each replication, and NaN where an input is missing."""
    return np.where(np.isnan(inputs).any(axis=0), np.nan, occurs)


def _first_known(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(first), second, first)


AVERAGES: dict[str, Callable[..., np.ndarray]] = {
    "relative_bias": relative_bias,
    "coverage": coverage,
    "width": width,
    "power": power,
    "converged": converged,
}
# The parts of the fit that each is sure to need. An interval's are told by `way_of`.
NEEDED_PARTS = {
    "relative_bias": ("estimate", "truth"),
    "coverage": ("truth",),
    "converged": ("converged",),
}
OF_AN_INTERVAL = ("coverage", "width", "power")
RATES = ("coverage", "power", "converged")
