"""Lines a fit's estimates up with the truth, term by term."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.fits.vectors import INTERCEPT_NAMES, Vector, name_of_number, read_numbers

Term = str | int  # a name, or a position from 0
Terms = Sequence[Term | None]
NO_TERM = (None,)  # the terms of an estimand that is one number


class Unreadable(ValueError):
    """The estimates contradict one another or the truth. The message says how."""


class Estimates(NamedTuple):
    """For each part that a fit has, and for the truth, a value for each term.

    A term that the truth names and the fit lacks is in `absent`, and its values are NaN.
    """

    terms: Terms
    values: dict[str, list[float]]
    absent: Sequence[int] = ()

    def has_nan(self, part: str) -> bool:
        values = self.values.get(part, ())
        if not math.isnan(sum(values)):
            return False
        return any(math.isnan(x) for i, x in enumerate(values) if i not in self.absent)


def read_truth(truth: Any) -> float | Vector | None:
    """Return the true value of the estimand: the truth itself, or else its `coef`."""
    found = read_numbers(truth)
    if found is not None:
        return found
    if isinstance(truth, Mapping):
        return read_numbers(truth.get("coef"))
    return read_numbers(getattr(truth, "coef", None))


def terms_of(vector: Vector) -> Terms:
    return vector.names or range(len(vector.values))


def line_up(parts: Mapping[str, float | Vector], truth: float | Vector | None) -> Estimates:
    """Match the parts with the first of them, and all of them with the truth.

    Terms are matched by name, and by position only if neither side has names. Those that the truth
    does not name are left out.
    """
    first = next(iter(parts.values()))
    if isinstance(first, Vector):
        names = first.names
        values = _vector_values(parts, first)
    else:
        names = (name,) if (name := name_of_number(first)) else None
        values = _single_values(parts)
    count = len(next(iter(values.values())))
    if names and count > 1 and (name := name_of_number(truth)):
        truth = Vector([truth], (name,))  # type: ignore[list-item]
    if not isinstance(truth, Vector):
        if truth is not None:
            values["truth"] = [float(truth)] * count
        return Estimates(NO_TERM if count == 1 else names or range(count), values)
    is_number = not isinstance(first, Vector)
    if is_number and len(truth.values) == 1 and not (names and truth.names):
        return Estimates(terms_of(truth), values | {"truth": _as_list(truth)})
    if is_number and not (names and truth.names):
        return Estimates(NO_TERM, values)  # which still serves the measures that need no truth
    return _by_term(values, names, count, truth)


def require_coherent(estimates: Estimates) -> None:
    """Refuse values that no standard error, interval or p-value can have."""
    values = estimates.values
    if any(se < 0 for se in values.get("se", ())):
        raise Unreadable("`se` is negative, so it is no standard error")
    if any(map(operator.gt, values.get("lower", ()), values.get("upper", ()))):
        raise Unreadable("`lower` is above `upper`. Are the two swapped?")
    if any(p < 0 or p > 1 + 1e-9 for p in values.get("pvalue", ())):
        raise Unreadable("`pvalue` is not between 0 and 1")


def _single_values(parts: Mapping[str, float | Vector]) -> dict[str, list[float]]:
    values = {}
    for name, value in parts.items():
        if not isinstance(value, Vector):
            values[name] = [value]
        elif len(value.values) == 1:
            values[name] = _as_list(value)
        else:
            raise _unequal_lengths(next(iter(parts)), 1, name, len(value.values))
    return values


def _vector_values(parts: Mapping[str, float | Vector], first: Vector) -> dict[str, list[float]]:
    """Put every part in the order of the first. One `df` holds for all terms."""
    first_name = next(iter(parts))
    count = len(first.values)
    if not count:
        raise Unreadable(f"`{first_name}` is empty")
    values = {}
    for name, value in parts.items():
        own = _as_list(value) if isinstance(value, Vector) else [value]
        names = value.names if isinstance(value, Vector) else None
        if name == "df" and len(own) == 1:
            own = own * count
        elif len(own) != count:
            raise _unequal_lengths(first_name, count, name, len(own))
        elif count > 1 and names and first.names and names != first.names:
            if set(names) != set(first.names):
                raise Unreadable(
                    f"`{first_name}` has the terms {_listed(first.names)}, but `{name}` has "
                    f"{_listed(names)}. Give them the same names"
                )
            own = [own[position] for position in _positions(names, first.names)]
        values[name] = own
    return values


def _by_term(
    values: dict[str, list[float]], names: tuple[str, ...] | None, count: int, truth: Vector
) -> Estimates:
    true_values = _as_list(truth)
    if names and truth.names:
        positions = _positions(names, truth.names)
        absent = [i for i, position in enumerate(positions) if position < 0]
        if len(absent) == len(positions):
            raise Unreadable(
                f"none of its terms ({_listed(names)}) is among the truth's "
                f"({_listed(truth.names)}). Give them the same names"
            )
        if names != truth.names:
            for part, own in values.items():
                values[part] = [own[j] if j >= 0 else math.nan for j in positions]
        return Estimates(truth.names, values | {"truth": true_values}, absent)
    if count != len(true_values):
        raise Unreadable(
            f"it has {_values(count)}, but the truth has {len(true_values)}. Give the two the same "
            "length, or name the terms of both"
        )
    # The names 0, 1, 2 and so on, in any order, are positions.
    numerals = tuple(map(str, range(count)))
    if set(names or truth.names or ()) == set(numerals):
        numbered = Vector(true_values, truth.names or numerals)
        return _by_term(values, names or numerals, count, numbered)._replace(terms=terms_of(truth))
    if count > 1 and names:
        raise Unreadable(
            f"its terms have names ({_listed(names)}), but the truth's have none. Have the design "
            "return the truth by name, as a dict or a named vector"
        )
    if count > 1 and truth.names:
        raise Unreadable(
            f"its terms have no names, but the truth's have ({_listed(truth.names)}). Return the "
            "estimates by name, as a Series, a dict or a named vector"
        )
    return Estimates(terms_of(truth), values | {"truth": true_values})


@functools.lru_cache(256)
def _positions(names: tuple[str, ...], wanted: tuple[str, ...]) -> tuple[int, ...]:
    """Return the position of each wanted name, or -1. Every spelling of the intercept will do."""
    position = {name: index for index, name in enumerate(names)}
    intercepts = [name for name in INTERCEPT_NAMES if name in position and name not in wanted]
    if intercepts:
        position = dict.fromkeys(INTERCEPT_NAMES, position[intercepts[0]]) | position
    return tuple(position.get(name, -1) for name in wanted)


def _as_list(vector: Vector) -> list[float]:
    values = vector.values
    return values.tolist() if isinstance(values, np.ndarray) else list(values)


def _unequal_lengths(first: str, count: int, other: str, other_count: int) -> Unreadable:
    return Unreadable(
        f"`{first}` has {_values(count)}, but `{other}` has {other_count}. Give each part the "
        "same length, with a value for every term"
    )


def _values(count: int) -> str:
    return "1 value" if count == 1 else f"{count} values"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
