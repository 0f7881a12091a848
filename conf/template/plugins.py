"""The design, methods and metric that study.yaml names."""

import numpy as np

import simstudy


@simstudy.design
def heavy_tailed(rng, n: int, df: float):
    """Returns (data, truth). Draw from `rng` alone."""
    return rng.standard_t(df, size=n), 0.0


@simstudy.method
def trimmed_mean(data, cut: float = 0.1):
    dropped = int(cut * len(data))
    return np.sort(data)[dropped : len(data) - dropped].mean()


@simstudy.method
def median(data):
    return np.median(data)


@simstudy.metric
def squared_error(fit, truth):
    return (fit - truth) ** 2
