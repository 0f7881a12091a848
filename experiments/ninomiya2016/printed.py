"""Conventions that the printed tables seem to follow. All are inferred, and unconfirmed."""

from typing import Any

import numpy as np

from simstudy.registry import correction, metric
from simstudy.regression.metrics.prediction import graphical_loss, kl
from simstudy.regression.metrics.selection import precision_of


@correction
def one_null_left_out(p: int, k: int) -> float:
    """The printed FP fits a count that misses one of the m null coefficients, yet divides by m."""
    nulls = p - 2 * k
    return nulls / max(nulls - 1, 1)


@metric
def standardised_kl(fit: Any, truth: Any, data: Any) -> float:
    """`kl`, but for a graph tr(S C) - log|C| of variables standardised by their training sd."""
    if truth.family != "graphical":
        return float(kl(fit, truth))
    log_scale = np.log(data.X.std(axis=0, ddof=1)).sum()
    return float(graphical_loss(precision_of(fit), truth.test.X) - 2 * log_scale)
