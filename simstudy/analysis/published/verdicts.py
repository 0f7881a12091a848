"""The test behind a verdict: is the gap between our number and a printed one more than chance?"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.analysis.measures.moments import (
    NO_EVENT,
    TAIL,
    moments,
    squared_deviations,
    t_quantile,
)

MIN_REPS = 30
FEW = 5  # a variance rests on a few values if the largest makes up a fifth of it


@dataclass(frozen=True)
class Ours:
    """Our estimate of a printed statistic, and the variance of the gap before rounding."""

    value: float
    variance: float
    df: int
    count: int


def mean_of(
    values: np.ndarray,
    draws: int,
    paper_reps: int,
    printed_se: float | None,
    least_error: Callable[[int], float] = lambda reps: 0.0,
    rare_loss: float = 0.0,
) -> Ours:
    """For a printed mean. The variance is ours + the paper's + that between draws of a fixed part.

    Each Monte Carlo error is at least `least_error` of its number of replications. A run shorter
    than the paper's is also floored for losses of size `rare_loss`, too rare for it to have met.
    """
    found = moments(values, draws)
    if found.count < 2:
        return Ours(found.mean, math.nan, 0, found.count)
    unseen = rare_loss_error(rare_loss, found.count, paper_reps)
    own = max(found.mcse, least_error(found.count), unseen)
    theirs = math.sqrt(found.within / paper_reps) if printed_se is None else printed_se
    theirs = max(theirs, least_error(paper_reps))
    return Ours(found.mean, own**2 + theirs**2 + found.between, found.df, found.count)


def rare_loss_error(size: float, reps: int, paper_reps: int) -> float:
    """The least error of a run too short to have met losses of this size, which the paper met."""
    return NO_EVENT * size * (1 / reps - 1 / paper_reps)


def sd_of(values: np.ndarray, draws: int, paper_reps: int, printed: float) -> Ours:
    """For a printed sd, which comes from one draw and so is compared with our within-draw sd.

    The variances are compared, as means of squared deviations; s^2 - t^2 = (s - t)(s + t) then
    puts the error on the scale of the sd. If a few values make up our variance, rarer and larger
    ones may have been missed, and the paper's variance may be that of a single one.
    """
    squares = squared_deviations(values, draws)
    found = moments(squares, draws)
    sd = math.sqrt(found.mean)
    # Deviations from one mean of m values covary by 2 s^4 / (m - 1)^2 even if draws are alike.
    shared = 2 * (found.mean / max(found.count / draws - 1, 1)) ** 2
    theirs = found.within / paper_reps + max(found.between - shared, 0.0)
    if found.count and rests_on_few(squares):
        theirs = max(theirs, printed**4)
    variance = found.mcse**2 + theirs
    return Ours(sd, variance / (sd + printed) ** 2 if variance else 0.0, found.df, found.count)


def rests_on_few(squares: np.ndarray) -> bool:
    """Whether the largest of some squared deviations is a fifth of their sum, or all are 0."""
    return bool(squares[squares > 0].max(initial=0.0) * FEW >= np.nansum(squares))


def judge(ours: Ours, printed: float, unit: float, relation: str = "=") -> dict[str, float | str]:
    """z = (ours - printed) / SE, and whether it passes the t quantile with the tail of 4.

    `unit` is the size of the last printed digit: rounding adds a variance of unit^2 / 12.
    A printed bound that is met has z = 0.
    """
    se = math.sqrt(ours.variance + unit**2 / 12)
    z = (ours.value - printed) / se
    z = {"=": z, ">": min(z, 0.0), "<": max(z, 0.0)}[relation]
    limit = t_quantile(TAIL, ours.df) if ours.df else 4.0
    verdict = "agrees" if abs(z) <= limit else "differs"
    return {"se": se, "z": z, "detectable": limit * se, "verdict": verdict}


def without_outliers(values: np.ndarray) -> np.ndarray:
    """NaN in place of the few values, if any, that outweigh all smaller ones in the variance."""
    squares = np.nan_to_num(np.square(values - np.nanmedian(values)))
    ordered = np.sort(squares)
    few = max(2, len(values) // 50)
    outweighs = (2 * ordered > np.cumsum(ordered))[-few:]
    if not outweighs.any():
        return values
    return np.where(squares >= ordered[-few:][outweighs][0], np.nan, values)


def is_too_imprecise(
    ours: float, printed: float, detectable: float, spread: float, relation: str
) -> bool:
    """Whether the least gap that would be flagged exceeds both the number and its metric's range.

    A bound has no place in a range. It is too imprecise if that gap exceeds the bound itself,
    unless we meet the bound by more than the gap.
    """
    if relation == "=":
        return detectable > max(abs(printed), spread)
    return detectable > max(abs(printed), abs(ours - printed))
