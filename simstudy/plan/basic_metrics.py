"""The two metrics that belong to no field."""

from typing import Any

from simstudy.registry import metric


@metric
def estimate(fit: Any, truth: Any) -> Any:
    """The fit itself: a number, or a dict of numbers such as an estimate and its standard error."""
    if (
        isinstance(fit, float | tuple)
        or type(fit).__name__ == "Series"
        or not hasattr(fit, "estimate")
    ):
        return fit
    return {name: getattr(fit, name) for name in ("estimate", "se") if hasattr(fit, name)}


@metric
def seconds(fit: Any, truth: Any) -> float:
    """The method's time per replication. The runner measures it, and never caches it."""
    raise TypeError("`seconds` is measured by the runner; name it among a study's metrics.")
