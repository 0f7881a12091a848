"""How well a fit finds the variables that matter."""

from typing import Any

import numpy as np

from simstudy.registry import metric


def coefficients(fit: Any) -> tuple[np.ndarray, float]:
    """The slopes (p,) and the intercept of a fit, of a fitted estimator or of a bare vector."""
    for slopes, level in (("coef", "intercept"), ("coef_", "intercept_")):
        if hasattr(fit, slopes):
            return np.ravel(getattr(fit, slopes)), float(np.ravel(getattr(fit, level, 0.0))[0])
    if hasattr(fit, "__getitem__") and np.ndim(fit) == 1:
        return np.asarray(fit, dtype=float), 0.0
    raise TypeError(f"a fit needs `coef` and `intercept`, which {type(fit).__name__} lacks")


def _supports(fit: Any, truth: Any) -> tuple[np.ndarray, np.ndarray]:
    """The chosen and the true variables. A fit may name its own choice, as `support`."""
    chosen = fit.support if hasattr(fit, "support") else coefficients(fit)[0] != 0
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
def hamming(fit: Any, truth: Any) -> int:
    """False positives plus false negatives."""
    chosen, real = _supports(fit, truth)
    return int(np.count_nonzero(chosen != real))


@metric
def size(fit: Any, truth: Any) -> int:
    """The number of variables chosen."""
    return int(np.count_nonzero(_supports(fit, truth)[0]))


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
