"""Splits a user's table of replications into groups, for `performance` and the zipper plot."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from simstudy.analysis.measures.averages import LEVEL
from simstudy.columns import TERM
from simstudy.errors import InputError, unknown
from simstudy.store.outcomes import ESTIMATE_PARTS

Truth: TypeAlias = float | str | Mapping[Any, float] | pd.Series | Sequence[float]


@dataclass(frozen=True)
class Group:
    """The usable replications of one group."""

    keys: dict[str, Any]
    rows: pd.DataFrame
    estimate: np.ndarray
    truth: np.ndarray
    se: np.ndarray | None
    others: dict[str, np.ndarray]  # `df`, and a study's own `lower`, `upper` and `pvalue`
    level: float | None  # None for 95% intervals that may be the fits' own
    failed: int

    def part(self, name: str) -> np.ndarray:
        """Return a part of the fits, as the functions of averages.py ask for it."""
        parts = {"estimate": self.estimate, "truth": self.truth, "se": self.se, **self.others}
        values = parts.get(name)
        return np.full(len(self.estimate), np.nan) if values is None else values


def split_estimates(
    frame: pd.DataFrame,
    estimate: str,
    se: str | None,
    truth: Truth,
    by: str | Sequence[str],
    level: float,
    df: float | str | None,
) -> Iterator[Group]:
    _check_arguments(frame, level, df)
    by = [by] if isinstance(by, str) else list(by or ())
    term = f"fit.{TERM}" if f"fit.{TERM}" in frame else TERM
    is_by_term = not isinstance(truth, str | numbers.Real)
    if is_by_term:
        frame = _with_truth_by_term(frame, term, truth)
        truth = ESTIMATE_PARTS["truth"]
    assert isinstance(truth, str | numbers.Real)
    estimate = _own_column(frame, estimate)
    se = se and _own_column(frame, se)
    is_of_study = _is_of_study(frame, estimate)
    if (is_by_term or (is_of_study and _has_terms(frame, term))) and term not in by:
        by.append(term)
    numeric = [name for name in (estimate, se, truth, df) if isinstance(name, str)]
    require_columns(frame, [*by, *numeric])
    for name in numeric:
        if not pd.api.types.is_numeric_dtype(frame[name].infer_objects()):
            raise InputError(f"The column {name!r} must hold numbers.")
    if se is not None and (frame[se] < 0).any():
        raise InputError(f"The column {se!r} has a negative value, so it is no standard error.")
    others: dict[str, float | str] = {}
    if df is not None:
        others["df"] = df
    elif is_of_study:
        own = {part: ESTIMATE_PARTS[part] for part in ("df", "lower", "upper", "pvalue")}
        others |= {part: column for part, column in own.items() if column in frame}
    parts = frame.groupby(by, sort=False, dropna=False, observed=True) if by else [((), frame)]
    for levels, part in parts:
        has_only_limits = "lower" in others and se is not None and part[se].isna().all()
        needed = [name for name in numeric if not (has_only_limits and name == se)]
        rows = part[np.isfinite(part[needed].astype(float)).all(axis=1)]
        yield Group(
            {name: None if pd.isna(x) is True else x for name, x in zip(by, levels, strict=True)},
            rows,
            _values(rows, estimate),
            _values(rows, truth),
            None if se is None else _values(rows, se),
            {name: _values(rows, given) for name, given in others.items()},
            None if level == LEVEL else level,
            failed=len(part) - len(rows),
        )


def require_columns(frame: pd.DataFrame, names: Sequence[str]) -> None:
    for name in names:
        if name not in frame:
            raise unknown("column", name, frame.columns)


def _check_arguments(frame: Any, level: float, df: Any) -> None:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(
            "Give a DataFrame with a row per replication, such as results.replications."
        )
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    if not (isinstance(df, str | None) or (isinstance(df, numbers.Real) and float(df) > 0)):
        raise InputError("df must be above 0, or the name of a column.")


def _with_truth_by_term(frame: pd.DataFrame, term: str, truth: Any) -> pd.DataFrame:
    """Return the rows of the terms that the truth names, with a column of their true values."""
    if term not in frame or not isinstance(truth, Mapping | pd.Series | list | tuple | np.ndarray):
        raise InputError(
            "truth must be a number or the name of a column. With a column `term`, it may also "
            "be a dict with a number for each term."
        )
    values = frame[term].astype(object).map(pd.Series(truth))
    if values.isna().all():
        raise unknown("term", next(iter(pd.Series(truth).index), ""), frame[term].unique())
    return frame.assign(**{ESTIMATE_PARTS["truth"]: values})[values.notna().to_numpy()]


def _own_column(frame: pd.DataFrame, name: str) -> str:
    """Return `fit.se` for `se`, say, in the replications of a study that has metrics of its own."""
    own = ESTIMATE_PARTS.get(name, name)
    return own if name not in frame and own in frame else name


def _is_of_study(frame: pd.DataFrame, estimate: str) -> bool:
    """Tell whether the frame is a study's `replications`, and the column holds its estimates."""
    own = ESTIMATE_PARTS["estimate"]
    return own in frame and estimate in frame and frame[estimate].equals(frame[own])


def _has_terms(frame: pd.DataFrame, term: str) -> bool:
    """Tell whether a study's replications have terms. A factor `term` comes before `method`."""
    columns = list(frame.columns)
    if term not in columns or "method" not in columns:
        return term in columns
    return columns.index(term) > columns.index("method")


def _values(rows: pd.DataFrame, given: Any) -> np.ndarray:
    if isinstance(given, str):
        return rows[given].to_numpy(float)
    return np.full(len(rows), float(given))
