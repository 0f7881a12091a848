"""The error of a user's own measure, by resampling."""

import math
from collections.abc import Callable

import numpy as np

from simstudy.analysis.measures.formulas import Linearised
from simstudy.analysis.measures.moments import moments

RESAMPLES = 400


def bootstrap(statistic: Callable[[np.ndarray], float], draw: np.ndarray, seed: int) -> Linearised:
    """A function of the indices of replications, and influences that give its bootstrap error.

    `draw` (reps,) is each replication's draw of the fixed part. If there are several, whole draws
    are resampled. A replication's influence is how the statistic varies with the number of times
    that it is resampled. Every method gets the same resamples, which keeps their pairing.
    """
    reps = np.arange(len(draw))
    value = statistic(reps)
    labels, unit = np.unique(draw if len(np.unique(draw)) > 1 else reps, return_inverse=True)
    rng, units = np.random.default_rng([seed, len(labels)]), len(labels)
    values, weighted, total = np.empty(RESAMPLES), np.zeros(units), np.zeros(units)
    for index in range(RESAMPLES):
        counts = np.bincount(rng.integers(units, size=units), minlength=units)
        values[index] = statistic(np.repeat(reps, counts[unit])) - value
        weighted += counts * values[index]
        total += counts
    if units < 2 or not np.isfinite(values).all():
        return value, np.full(len(reps), math.nan)
    covariance = weighted - total * values.mean()
    influence = (covariance / np.bincount(unit))[unit]
    unscaled = moments(influence, draw).mcse
    # The bootstrap's variance has divisor G, where a clustered error has G - 1.
    error = values.std(ddof=1) * math.sqrt(units / (units - 1))
    return value, influence * (error / unscaled if unscaled and np.ptp(values) else 0.0)
