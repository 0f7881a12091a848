"""How far beyond our most extreme value one of the paper's may lie, which no resample can show."""

import math
from dataclasses import dataclass

import numpy as np

FEWEST, MOST = 5, 100  # of the values that a tail is fitted to, which are a fifth of all
HEAVIEST = 0.5  # the largest shape; beyond it a mean has no standard error


@dataclass(frozen=True)
class Tail:
    """A generalised Pareto tail, fitted to the excesses over a threshold."""

    shape: float
    mean_excess: float
    largest_excess: float

    def reach(self, shape: float, chance: float) -> float:
        """The distance past our extreme that is exceeded `chance` times as often as the extreme.

        `shape` replaces this tail's own rough estimate.
        """
        shape = min(max(shape, 0.01), HEAVIEST)
        scale = (1 - shape) * self.mean_excess + shape * self.largest_excess
        return max(scale * math.expm1(-shape * math.log(chance)) / shape, 0.0)


def tail_of(values: np.ndarray) -> tuple[Tail | None, Tail | None]:
    """The lower and upper tails; None for values of few levels, such as those of a rate."""
    levels = np.unique(values)
    count = min(len(levels) // 5, MOST)
    if count < FEWEST:
        return None, None
    return _fit(-levels[count::-1]), _fit(levels[-count - 1 :])


def _fit(ascending: np.ndarray) -> Tail:
    """By probability-weighted moments (Hosking and Wallis, 1987, Technometrics 29, eq. 7)."""
    excess = ascending[1:] - ascending[0]
    mean = float(excess.mean())
    weighted = float(np.mean(excess * np.linspace(1, 0, len(excess))))
    shape = 2 - mean / (mean - 2 * weighted) if mean > 2 * weighted else -1.0
    return Tail(max(shape, -1.0), mean, float(excess[-1]))


def skewness_of(values: np.ndarray) -> float:
    """Return the skewness of centred values, or 0 if they do not vary."""
    largest = np.abs(values).max()
    if not largest > 0:
        return 0.0
    scaled = values / largest
    return float(np.mean(scaled**3) / np.mean(scaled**2) ** 1.5)


def draw_allowance(skewness: float) -> float:
    """Return how many sds farther a skewed draw may lie than a normal one at z = 5.

    The Cornish-Fisher term is skewness (z^2 - 1) / 6. A few draws understate a large skewness, so
    it is taken 1 + skewness times.
    """
    return 4 * skewness * (1 + skewness) if skewness > 0 else 0.0
