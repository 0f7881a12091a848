"""The two metrics that belong to no field."""

from typing import Any

from simstudy.registry import metric


@metric
def estimate(fit: Any, truth: Any) -> Any:
    """The fit itself: a number, or a dict of numbers such as an estimate and its standard error."""
    return fit


@metric
def seconds(fit: Any, truth: Any) -> float:
    """The method's time per replication. The runner measures it, and never caches it."""
    raise TypeError("`seconds` is measured by the runner; name it among a study's metrics.")
