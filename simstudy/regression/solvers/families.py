"""Exponential families with their natural links. The loss of a row is a(eta) - y eta."""

import math
from typing import Any

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.regression.solvers.compile import inline
from simstudy.regression.solvers.simd.lanes import absolute, exp, larger, log1p, smaller, where

FAMILIES = ("gaussian", "logistic", "poisson")
GAUSSIAN, LOGISTIC, POISSON = range(3)
MAX_ETA = 60.0  # a Poisson mean is capped at exp(60), so that nothing overflows


def family_code(family: str) -> int:
    if family not in FAMILIES:
        raise unknown("family", family, FAMILIES)
    return FAMILIES.index(family)


def check_response(family: str, y: np.ndarray) -> None:
    if not np.isfinite(y).all():
        raise InputError("y contains NaN or infinity. Drop those rows.")
    if family_code(family) != GAUSSIAN and y.min() < 0:
        raise InputError(f"y has negative values, which family={family!r} cannot have.")
    if family == "logistic" and y.max() > 1:
        raise InputError("y must be 0 or 1 for family='logistic'.")


def mean(family: str, eta: np.ndarray) -> np.ndarray:
    """a'(eta)."""
    if family == "logistic":
        return 0.5 + 0.5 * np.tanh(0.5 * eta)
    return np.exp(np.minimum(eta, MAX_ETA)) if family == "poisson" else eta


def variance(family: str, eta: np.ndarray) -> np.ndarray:
    """a''(eta)."""
    if family == "logistic":
        tail = np.exp(-np.abs(eta))
        return tail / (1 + tail) ** 2
    return mean(family, eta) if family == "poisson" else np.ones_like(eta)


def link(family: str, mu: np.ndarray) -> np.ndarray:
    """The eta with mean mu, kept finite where mu is on the edge of its range."""
    if family == "logistic":
        mu = np.clip(mu, 1e-9, 1 - 1e-9)
        return np.log(mu / (1 - mu))
    return np.log(np.maximum(mu, 1e-9)) if family == "poisson" else mu


def deviance(family: str, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
    """Twice each row's loss, less that of a perfect fit."""
    if family == "logistic":
        return 2 * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))) - y * eta)
    if family == "poisson":
        eta = np.minimum(eta, MAX_ETA)
        return 2 * (y * (np.log(np.where(y > 0, y, 1)) - eta) - y + np.exp(eta))
    return (y - eta) ** 2


def loss(family: str, y: np.ndarray, eta: np.ndarray, noise_variance: float = 1.0) -> np.ndarray:
    """Each row's negative log-likelihood, constants included."""
    if family == "gaussian":
        return ((y - eta) ** 2 / noise_variance + math.log(2 * math.pi * noise_variance)) / 2
    if family == "logistic":
        return deviance(family, y, eta) / 2
    counts, where = np.unique(y, return_inverse=True)
    log_factorial = np.array([math.lgamma(count + 1) for count in counts])[where]
    return mean(family, eta) - y * np.minimum(eta, MAX_ETA) + log_factorial


@inline
def cumulants(family: int, eta: Any) -> tuple[Any, Any, Any]:
    """a(eta), a'(eta) and a''(eta), for lanes."""
    if family == LOGISTIC:
        tail = exp(larger(0.0 - absolute(eta), -MAX_ETA))
        share = 1.0 / (1.0 + tail)
        mu = where(eta < 0.0, tail * share, share)
        return larger(eta, 0.0) + log1p(tail), mu, tail * share * share
    if family == POISSON:
        mu = exp(smaller(larger(eta, -MAX_ETA), MAX_ETA))
        return mu * (1.0 + larger(eta - MAX_ETA, 0.0)), mu, mu
    return 0.5 * eta * eta, eta, 0.0 * eta + 1.0
