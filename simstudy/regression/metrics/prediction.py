"""How well a fit predicts the truth's test sample."""

from typing import Any

import numpy as np

from simstudy.fits.parts import coefficients
from simstudy.registry import metric
from simstudy.regression.metrics.selection import precision_of
from simstudy.regression.solvers import families


def linear_predictor(fit: Any, X: np.ndarray) -> np.ndarray:
    coef, intercept = coefficients(fit)
    if len(coef) != X.shape[1]:
        raise ValueError(f"the fit has {len(coef)} coefficients, not {X.shape[1]}")
    used = np.flatnonzero(coef)
    return intercept + X[:, used] @ coef[used]


def graphical_loss(precision: np.ndarray, X: np.ndarray) -> float:
    """tr(S C) - log|C|, S being the sample covariance of X."""
    log_det = 2 * np.log(np.diag(np.linalg.cholesky(precision))).sum()
    return float(np.sum(np.cov(X, rowvar=False) * precision) - log_det)


@metric
def kl(fit: Any, truth: Any) -> float:
    """The mean negative log-likelihood of a test row: the Kullback-Leibler loss, plus a constant.

    A Gaussian response is taken to have variance 1, and its constant is left out.
    """
    test, family = _test_sample(truth), truth.family
    if family == "graphical":
        return (graphical_loss(precision_of(fit), test.X) + test.X.shape[1] * np.log(2 * np.pi)) / 2
    if family == "gaussian":
        return test_mse(fit, truth) / 2
    return float(families.loss(family, test.y, linear_predictor(fit, test.X)).mean())


@metric
def test_mse(fit: Any, truth: Any) -> float:
    """The mean squared error of the predicted means. Any fit with `predict` will do."""
    return float(np.mean((_test_sample(truth).y - _means(fit, truth)) ** 2))


@metric
def test_misclassification(fit: Any, truth: Any) -> float:
    """The share of a binary test response that is predicted wrongly."""
    return float(np.mean(_test_sample(truth).y != (_means(fit, truth) > 0.5)))


@metric
def model_error(fit: Any, truth: Any) -> float:
    """(b - beta)' V (b - beta), V being the covariance of a row of X. The intercept is ignored."""
    covariance = getattr(truth, "covariance", None)
    if covariance is None or np.ndim(truth.coef) != 1:
        raise ValueError("this design does not give the covariance of X; `linear` does")
    coef = coefficients(fit)[0]
    if coef.shape != truth.coef.shape:
        raise ValueError(f"the fit has {len(coef)} coefficients, not {len(truth.coef)}")
    return float((coef - truth.coef) @ covariance @ (coef - truth.coef))


def _test_sample(truth: Any) -> Any:
    if getattr(truth, "test", None) is None:
        raise ValueError("this design has no test sample to predict; choose another metric")
    return truth.test


def _means(fit: Any, truth: Any) -> np.ndarray:
    if hasattr(fit, "predict_proba"):
        return fit.predict_proba(truth.test.X)[:, -1]
    if hasattr(fit, "predict"):
        return np.ravel(fit.predict(truth.test.X))
    return families.mean(truth.family, linear_predictor(fit, truth.test.X))
