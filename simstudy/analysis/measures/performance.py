"""The performance measures of Morris, White and Crowther (2019), Table 6, with their errors."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, unknown


@dataclass(frozen=True)
class Estimates:
    """The usable replications of one group. `critical` is the multiple of `se` in an interval."""

    keys: dict[str, Any]
    rows: pd.DataFrame
    estimate: np.ndarray
    truth: np.ndarray
    se: np.ndarray | None
    critical: np.ndarray
    failed: int


def performance(
    frame: pd.DataFrame,
    estimate: str = "estimate",
    se: str | None = None,
    *,
    truth: float | str,
    by: str | Sequence[str] = (),
    level: float = 0.95,
    df: float | str | None = None,
    null: float = 0.0,
    baseline: Any = None,
    method: str = "method",
    rep: str = "rep",
) -> pd.DataFrame:
    """From a row per replication: the `by` columns, `measure`, `value`, `mcse`, `reps`, `failed`.

    The measures are `bias`, `empirical_se` and `mse`. With `se` there are also `model_se`, its
    `relative_error` (per cent), and the shares `coverage`, `bias_eliminated_coverage` and `power`
    (to reject `null`). Intervals are normal, or t with `df`; `truth` and `df` may name columns.
    With a `baseline` among the values of the column `method`, `relative_precision` is the per cent
    gain over it, replications being paired by the column `rep`.

    Replications are taken to be independent. Those with a missing value are counted in `failed`.
    """
    groups = list(split_estimates(frame, estimate, se, truth, by, level, df))
    if baseline is not None:
        require_columns(frame, [rep])
        if method not in groups[0].keys:
            raise InputError(
                f"baseline needs the column {method!r} among `by`; or name it with method=."
            )
        if not any(group.keys[method] == baseline for group in groups):
            raise unknown("baseline", baseline, frame[method].unique())
    rows = []
    for group in groups:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = (
                _measures(group, null)
                if len(group.estimate) > 1
                else {"bias": (math.nan, math.nan)}
            )
            for other in groups:
                if baseline is not None and other.keys == group.keys | {method: baseline}:
                    found["relative_precision"] = _relative_precision(group, other, rep)
        counts = {"reps": len(group.estimate) + group.failed, "failed": group.failed}
        rows += [
            group.keys | {"measure": name, "value": float(value), "mcse": float(mcse)} | counts
            for name, (value, mcse) in found.items()
        ]
    return pd.DataFrame(rows)


def split_estimates(
    frame: pd.DataFrame,
    estimate: str,
    se: str | None,
    truth: float | str,
    by: str | Sequence[str],
    level: float,
    df: float | str | None,
) -> Iterator[Estimates]:
    from scipy.special import stdtrit

    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(
            "Give a DataFrame with a row per replication, such as results.replications."
        )
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    if not isinstance(truth, str | numbers.Real):
        raise InputError("truth must be a number or the name of a column.")
    if not (isinstance(df, str | None) or (isinstance(df, numbers.Real) and df > 0)):
        raise InputError("df must be above 0, or the name of a column.")
    by = [by] if isinstance(by, str) else list(by or ())
    numeric = [name for name in (estimate, se, truth, df) if isinstance(name, str)]
    require_columns(frame, [*by, *numeric])
    for name in numeric:
        if not pd.api.types.is_numeric_dtype(frame[name].infer_objects()):
            raise InputError(f"The column {name!r} must hold numbers.")
    if se is not None and (frame[se] < 0).any():
        raise InputError(f"The column {se!r} has a negative value, so it is no standard error.")
    parts = frame.groupby(by, sort=False, dropna=False, observed=True) if by else [((), frame)]
    for levels, part in parts:
        rows = part[np.isfinite(part[numeric].astype(float)).all(axis=1)]
        point, real, freedom = (_values(rows, given) for given in (estimate, truth, df or np.inf))
        keys = {name: None if pd.isna(x) is True else x for name, x in zip(by, levels, strict=True)}
        errors = None if se is None else _values(rows, se)
        critical = stdtrit(freedom, (1 + level) / 2)
        yield Estimates(keys, rows, point, real, errors, critical, len(part) - len(rows))


def require_columns(frame: pd.DataFrame, names: Sequence[str]) -> None:
    for name in names:
        if name not in frame:
            raise unknown("column", name, frame.columns)


def _values(rows: pd.DataFrame, given: float | str) -> np.ndarray:
    return (
        rows[given].to_numpy(float) if isinstance(given, str) else np.full(len(rows), float(given))
    )


def _measures(group: Estimates, null: float) -> dict[str, tuple[Any, Any]]:
    """Where the truth varies, the empirical SE is that of the estimate's error."""
    error, n = group.estimate - group.truth, len(group.estimate)
    spread = error.std(ddof=1)
    found = {
        "bias": (error.mean(), spread / math.sqrt(n)),
        "empirical_se": (spread, spread / math.sqrt(2 * (n - 1))),
        "mse": (np.mean(error**2), np.std(error**2, ddof=1) / math.sqrt(n)),
    }
    if group.se is None:
        return found
    model = np.sqrt(np.mean(group.se**2))
    relative_variance = np.var(group.se**2, ddof=1) / (4 * n * model**4)
    ratio, margin = model / spread, group.critical * group.se
    found["model_se"] = (model, model * np.sqrt(relative_variance))
    found["relative_error"] = (
        100 * (ratio - 1),
        100 * ratio * np.sqrt(relative_variance + 0.5 / (n - 1)),
    )
    events = {
        "coverage": np.abs(error) <= margin,
        "bias_eliminated_coverage": np.abs(error - error.mean()) <= margin,
        "power": np.abs(group.estimate - null) >= margin,
    }
    shares = {name: happened.mean() for name, happened in events.items()}
    return found | {
        name: (share, math.sqrt(share * (1 - share) / n)) for name, share in shares.items()
    }


def _relative_precision(group: Estimates, baseline: Estimates, rep: str) -> tuple[float, float]:
    if group is baseline:
        return 0.0, 0.0
    errors = [pd.Series(g.estimate - g.truth, index=g.rows[rep]) for g in (group, baseline)]
    if not all(one.index.is_unique for one in errors):
        raise InputError(f"A value of {rep!r} occurs twice in one group. Add the factors to `by`.")
    both = pd.concat(errors, axis=1, join="inner")
    covariance = both.cov().to_numpy()
    ratio = covariance[1, 1] / covariance[0, 0]
    unshared = max(1 - covariance[0, 1] ** 2 / (covariance[0, 0] * covariance[1, 1]), 0.0)
    return 100 * (ratio - 1), 200 * ratio * np.sqrt(np.float64(unshared) / (len(both) - 1))
