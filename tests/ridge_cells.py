"""Replications of the collinear design, without the engine."""

import numpy as np

from simstudy.papers.ohishi2020.collinear import collinear, regressors


def draw(reps, n=30, p=3, k=7, rho_y=0.5):
    """The data and truths of the replications numbered in `reps`."""
    rngs = [np.random.default_rng([7, rep]) for rep in reps]
    return collinear(rngs, [regressors(n, p, k)] * len(rngs), n, p, k, rho_y)
