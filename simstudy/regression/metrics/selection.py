"""How well a fit finds the variables that matter."""

from typing import Any

import numpy as np

from simstudy.fits.parts import coefficients, part, support_of
from simstudy.registry import metric


def precision_of(fit: Any) -> np.ndarray:
    """The precision matrix of a fit or of a fitted estimator, on the scale of the data."""
    if (precision := part(fit, "precision")) is not None:
        return np.asarray(precision)
    scale = getattr(fit, "scale_", np.ones(len(fit.precision_)))
    return np.asarray(fit.precision_ / np.outer(scale, scale))


def _chosen(fit: Any, truth: Any) -> np.ndarray:
    """The variables, or edges, in a fit. It may name its own choice, as `support`."""
    if (support := support_of(fit)) is not None:
        return support
    if getattr(truth, "family", None) == "graphical":
        precision = precision_of(fit)
        return precision[np.triu_indices(len(precision), 1)] != 0
    return coefficients(fit)[0] != 0


def _supports(fit: Any, truth: Any) -> tuple[np.ndarray, np.ndarray]:
    """The chosen and the true variables."""
    if getattr(truth, "coef", None) is None:
        raise ValueError("this design has no true coefficients; for real data use kl or test_mse")
    chosen = _chosen(fit, truth)
    if chosen.shape != truth.coef.shape:
        raise ValueError(f"the fit has {len(chosen)} coefficients, not {len(truth.coef)}")
    return chosen, truth.coef != 0


@metric
def false_positives(fit: Any, truth: Any) -> int:
    """The number of null variables that were chosen."""
    chosen, real = _supports(fit, truth)
    return int(np.count_nonzero(chosen & ~real))


@metric
def false_negatives(fit: Any, truth: Any) -> int:
    """The number of real variables that were missed."""
    chosen, real = _supports(fit, truth)
    return int(np.count_nonzero(real & ~chosen))


@metric
def fp_rate(fit: Any, truth: Any) -> float:
    """The share of the null variables that were chosen; 0 if there are none."""
    return false_positives(fit, truth) / max(np.count_nonzero(truth.coef == 0), 1)


@metric
def fn_rate(fit: Any, truth: Any) -> float:
    """The share of the real variables that were missed; 0 if there are none."""
    return false_negatives(fit, truth) / max(np.count_nonzero(truth.coef), 1)


@metric
def hamming(fit: Any, truth: Any) -> int:
    """False positives plus false negatives."""
    chosen, real = _supports(fit, truth)
    return int(np.count_nonzero(chosen != real))


@metric
def size(fit: Any, truth: Any) -> int:
    """The number of variables chosen."""
    return int(np.count_nonzero(_chosen(fit, truth)))


@metric
def fdr(fit: Any, truth: Any) -> float:
    """The share of the chosen variables that are null; 0 if none is chosen."""
    return false_positives(fit, truth) / max(size(fit, truth), 1)


@metric
def support_recovery(fit: Any, truth: Any) -> bool:
    """Whether exactly the real variables were chosen."""
    return bool(hamming(fit, truth) == 0)


@metric
def prediction_bias(fit: Any, truth: Any, data: Any) -> float:
    """||X beta - X coef|| at the centred training X (Holter and Stallrich 2023, Section 5.2)."""
    gap = coefficients(fit)[0] - truth.coef
    wrong = np.flatnonzero(gap)
    error = data.X[:, wrong] @ gap[wrong]
    return float(np.linalg.norm(error - error.mean()))
