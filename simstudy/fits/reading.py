"""Reads a fit once: whether it is usable, and what it estimates."""

from dataclasses import dataclass
from typing import Any

from simstudy.fits.estimates import Estimates, Unreadable, line_up, read_truth, require_coherent
from simstudy.fits.parts import INFERENCE_PARTS, PARTS, ModelParts, has_converged, items_of
from simstudy.fits.vectors import Vector, has_nan, is_series, read_number, read_numbers

RETURNED_NAN = "The method returned NaN"
NOT_CONVERGED = "The fit did not converge"
UNREADABLE = "The estimates cannot be read: "
# Estimates are kept even if no measure asks for them yet, unless they could swamp the cache.
MOST_TERMS_KEPT = 100


@dataclass(slots=True)
class Reading:
    """What a fit holds.

    failure: why the fit is unusable, whatever is asked of it.
    unreadable: why its estimates cannot be measured. It begins with UNREADABLE.
    is_left_out: it may have estimates, which are read only if a measure needs them.
    """

    items: dict[Any, Any]
    failure: str = ""
    estimates: Estimates | None = None
    unreadable: str = ""
    is_left_out: bool = False


def read_fit(fit: Any, truth: Any, needs_estimates: bool = True) -> Reading:
    """Read any fit. `needs_estimates`: read long vectors and the `coef` of a linear fit, too."""
    if fit is None:
        return Reading({}, "The method returned None")
    reading = Reading(items_of(fit))
    if not has_converged(reading.items):
        reading.failure = NOT_CONVERGED
        return reading
    read_items: tuple[Any, ...] = ()
    try:
        read_items = _read_estimates(fit, truth, reading, needs_estimates)
    except Unreadable as error:
        reading.unreadable = f"{UNREADABLE}{error}"
    if _holds_nan(fit, reading, read_items):
        reading.failure = RETURNED_NAN
    return reading


def _read_estimates(fit: Any, truth: Any, reading: Reading, is_needed: bool) -> tuple[Any, ...]:
    """Fill in the reading's estimates, and return the names of the items that they came from."""
    items = reading.items
    is_linear_fit = "estimate" not in items and items.get("coef") is not None
    if is_linear_fit and not is_needed and "pvalue" not in items:
        reading.is_left_out = True
        return ()
    true_value = read_truth(truth)
    parts = _inference_parts(items, is_linear_fit)
    sources = (*parts, "coef") if is_linear_fit else tuple(parts)
    if "estimate" not in parts and (bare := _bare_estimate(fit, items, true_value)) is not None:
        parts = {"estimate": bare}
        sources = tuple(items)
    if not parts.keys() - {"df"}:
        return ()
    first = next(iter(parts.values()))
    if not is_needed and isinstance(first, Vector) and len(first.values) > MOST_TERMS_KEPT:
        reading.is_left_out = True
        return ()
    reading.estimates = line_up(parts, true_value)
    try:
        require_coherent(reading.estimates)
    except Unreadable as error:
        reading.unreadable = f"{UNREADABLE}{error}"
    return sources


def _inference_parts(items: dict[Any, Any], is_linear_fit: bool) -> dict[str, float | Vector]:
    """Return the parts that measures use. `df` comes last, since it does not tell the terms."""
    parts = {}
    for name in ("estimate", "lower", "upper", "pvalue", "se", "df"):
        source = "coef" if name == "estimate" and is_linear_fit else name
        if source not in items:
            continue
        if (numbers := read_numbers(items[source])) is not None:
            parts[name] = numbers
        elif items[source] is not None or name == "estimate":
            if isinstance(items, ModelParts):
                raise Unreadable(
                    "the model has several equations. Return the coefficients of one, as "
                    '{"estimate": ..., "se": ...}'
                )
            kind = type(items[source]).__name__
            raise Unreadable(f"`{source}` must be a number or a vector, not this {kind}")
    slopes, intercept = parts.get("estimate"), read_number(items.get("intercept"))
    is_named = isinstance(slopes, Vector) and slopes.names and "intercept" not in slopes.names
    if is_linear_fit and is_named and intercept is not None and len(parts) == 1:
        assert isinstance(slopes, Vector) and slopes.names
        parts["estimate"] = Vector([intercept, *slopes.values], ("intercept", *slopes.names))
    return parts


def _bare_estimate(
    fit: Any, items: dict[Any, Any], truth: float | Vector | None
) -> float | Vector | None:
    """Return a fit that is itself the estimate: a number, or a vector that may have names.

    A tuple is not one, since it is mostly an interval, or an estimate beside its error.
    """
    if isinstance(fit, tuple):
        return None
    true_names = truth.names if isinstance(truth, Vector) and truth.names else ()
    if any(name in items and name not in true_names for name in INFERENCE_PARTS):
        return None
    if isinstance(fit, dict | list) or is_series(fit):
        terms = {name: value for name, value in items.items() if name != "converged"}
        return read_numbers(terms or fit) if len(fit) else None
    return read_numbers(fit)


def _holds_nan(fit: Any, reading: Reading, read_items: tuple[Any, ...]) -> bool:
    """Tell whether a fit holds NaN, other than in the terms that the truth leaves out."""
    estimates, items = reading.estimates, reading.items
    if isinstance(items, ModelParts):
        if estimates is None:
            return has_nan(items.get("estimate"))
        # A model that has no standard errors, as with p = n, still serves to predict.
        if any(map(estimates.has_nan, INFERENCE_PARTS)):
            reading.unreadable = f"{UNREADABLE}the model's standard errors are NaN"
        return estimates.has_nan("estimate")
    if estimates is None:
        return any(map(_item_has_nan, items, items.values())) or _item_has_nan("estimate", fit)
    if any(estimates.has_nan(part) for part in estimates.values if part != "truth"):
        return True
    return any(_item_has_nan(name, x) for name, x in items.items() if name not in read_items)


def _item_has_nan(name: Any, value: Any) -> bool:
    """A Series beside the parts, such as one of residuals, may have missing values."""
    if is_series(value):
        return name in PARTS and has_nan(read_numbers(value.to_numpy()))
    return has_nan(value)
