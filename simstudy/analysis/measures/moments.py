"""Means and their Monte Carlo errors, when replications may share draws of a fixed part."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

# With no event in n tries, rates up to -log(tail) / n remain plausible at the tail of z = 4.
# An SE of NO_EVENT / n puts that rate at 4 SE.
TAIL = math.erfc(4 / math.sqrt(2)) / 2
NO_EVENT = -math.log(TAIL) / 4
# A number G, if replication r used draw r % G of the fixed part; or each replication's draw.
Draws = int | np.ndarray


@dataclass(frozen=True)
class Moments:
    count: int  # of values that are not NaN
    mean: float = math.nan
    sd: float = math.nan
    mcse: float = math.nan
    df: int = 0  # of mcse
    within: float = math.nan  # the variance within a draw
    between: float = 0.0  # the variance of a draw's own mean


def moments(values: np.ndarray, draws: Draws = 1) -> Moments:
    """The moments of (reps,) values, of which NaN are left out.

    With G > 1 draws the error is clustered: mcse^2 = G / (G - 1) sum_g (S_g - n_g mean)^2 / n^2,
    S_g being a draw's total. The variance splits as in a one-way analysis of variance.
    """
    kept = ~np.isnan(values)
    x = values[kept]
    n = len(x)
    if n < 2:
        return Moments(n, float(x[0]) if n else math.nan)
    mean = float(x.mean())
    centred = x - mean
    squares = float(np.square(centred).sum())
    variance = squares / (n - 1)
    group = draw_of(len(values), draws)[kept]
    if (groups := int(np.count_nonzero(np.bincount(group)))) == 1:
        return Moments(n, mean, math.sqrt(variance), math.sqrt(variance / n), n - 1, variance)
    sizes, totals = np.bincount(group), np.bincount(group, centred)
    mcse = math.sqrt(groups / (groups - 1) * np.square(totals).sum()) / n
    if groups == n:  # the two parts cannot be told apart; the cautious view is all between
        return Moments(n, mean, math.sqrt(variance), mcse, n - 1, variance, variance)
    explained = float((np.square(totals) / np.maximum(sizes, 1)).sum())
    within = max(squares - explained, 0.0) / (n - groups)
    typical_size = (n - np.square(sizes).sum() / n) / (groups - 1)
    between = max(explained / (groups - 1) - within, 0.0) / typical_size
    return Moments(n, mean, math.sqrt(variance), mcse, groups - 1, within, float(between))


def draw_of(reps: int, draws: Draws) -> np.ndarray:
    return draws if isinstance(draws, np.ndarray) else np.arange(reps) % draws


def squared_deviations(values: np.ndarray, draws: int = 1) -> np.ndarray:
    """Values whose mean is the within-draw variance, so that `moments` gives its error too."""
    kept = ~np.isnan(values)
    group = np.arange(len(values)) % draws
    sizes = np.bincount(group, kept)[group]
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.bincount(group, np.where(kept, values, 0.0))[group] / sizes
        return np.where(sizes > 1, np.square(values - means) * sizes / (sizes - 1), np.nan)


def event_size(values: np.ndarray, others: Iterable[np.ndarray] = ()) -> float:
    """The least step between two values: 1 for a count or an indicator, about 0 if continuous.

    Constant values borrow the step of `others`; failing that, whole numbers are taken as counts.
    """
    for candidate in (values, *others):
        levels = np.unique(candidate[~np.isnan(candidate)])
        steps = np.diff(levels)
        steps = steps[steps > 1e-9 * np.abs(levels[1:])]  # not those that are only rounding
        if len(steps):
            return float(steps.min())
    return float(np.all(values[~np.isnan(values)] % 1 == 0))


def t_quantile(tail: float, df: int) -> float:
    from scipy.special import stdtrit

    return -float(stdtrit(df, tail))


def half_width(mcse: Any, df: Any, level: float = 0.95) -> Any:
    """Of a t interval, for numbers or arrays."""
    from scipy.special import stdtrit

    return stdtrit(df, (1 + level) / 2) * mcse


def no_event_bound(tries: Any, level: float = 0.95) -> Any:
    """The upper limit for a rate with no event in so many tries: about 3 / tries."""
    return 1 - (1 - level) ** (1 / tries)
