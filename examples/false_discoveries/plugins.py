"""Tests of m normal means, and three rules that say which to reject at level 0.05."""

import numpy as np
from scipy.special import ndtr

import simstudy

SHARES = {"decreasing": [4, 3, 2, 1], "equal": [1, 1, 1, 1], "increasing": [1, 2, 3, 4]}


@simstudy.design
def normal_means(rng, m: int, null_share: float, configuration: str, largest: float = 5):
    """The means that are not null lie at 1/4, 1/2, 3/4 and 1 times `largest`."""
    count, shares = round(m * (1 - null_share)), np.array(SHARES[configuration])
    means = np.zeros(m)
    means[:count] = largest * rng.choice([0.25, 0.5, 0.75, 1], count, p=shares / shares.sum())
    return 2 * ndtr(-np.abs(rng.normal(means))), means != 0


def _step_up(p, limits):
    ordered = np.sort(p)
    return p <= ordered[ordered <= limits].max(initial=-1)


@simstudy.method
def bonferroni(data):
    return data <= 0.05 / len(data)


@simstudy.method
def hochberg(data):
    return _step_up(data, 0.05 / np.arange(len(data), 0, -1))


@simstudy.method
def fdr(data):
    return _step_up(data, 0.05 * np.arange(1, len(data) + 1) / len(data))


@simstudy.metric
def power(fit, truth):
    return fit[truth].mean()
