"""The mean noise level that heads each block of Tables 1-3: a check of the design alone."""

from typing import Any

from simstudy.registry import method, metric


@method
def no_fit(data: Any) -> tuple[()]:
    """Fits nothing, for a study of the design itself."""
    return ()


@metric
def true_sigma(fit: Any, truth: Any) -> float:
    """The sd of the noise that the design drew."""
    return float(truth.sigma)
