"""The metric of a study that names none."""

from typing import Any

from simstudy.registry import metric


@metric
def estimate(fit: Any, truth: Any) -> Any:
    """The fit itself: a number, or a dict of numbers such as an estimate and its standard error."""
    return fit
