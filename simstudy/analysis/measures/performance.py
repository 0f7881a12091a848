"""The performance measures of Morris, White and Crowther (2019), Table 6, with their errors."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.measures import averages, formulas
from simstudy.analysis.measures.groups import Group, Truth, require_columns, split_estimates
from simstudy.analysis.measures.moments import moments
from simstudy.errors import InputError, unknown

Errors = tuple[float, float, float]  # a value, its error by formula, and its robust error
APART = 1.5  # the ratio of the two kinds of error at which a warning is given
ENOUGH = 50  # replications, for that ratio to be more than noise


def performance(
    frame: pd.DataFrame,
    estimate: str = "estimate",
    se: str | None = None,
    *,
    truth: Truth,
    by: str | Sequence[str] = (),
    level: float = 0.95,
    df: float | str | None = None,
    null: float = 0.0,
    baseline: Any = None,
    method: str = "method",
    rep: str = "rep",
    robust: bool = False,
) -> pd.DataFrame:
    """From a row per replication: the `by` columns, `measure`, `value`, `mcse`, `reps`, `failed`.

    The measures are `bias`, `empirical_se` and `mse`. With `se` there are also `model_se`, its
    `relative_error` (per cent), and the shares `coverage`, `bias_eliminated_coverage` and `power`
    (to reject `null`). Intervals are normal, or t with `df`; `truth` and `df` may name columns, and
    `truth` may give a number for each `term`. A study's `replications` are split by their terms,
    and have the intervals and tests of its measures unless `level`, `df` or `null` is changed.
    With a `baseline` among the values of the column `method`, `relative_precision` is the per cent
    gain over it, replications being paired by the column `rep`.

    The errors are by the formulas of rsimsum, which take replications to be independent and some
    of which take estimates to be normal. With `robust` they assume neither, as a study's measures
    do, and are clustered by the column `draw`. Rows with a missing value are counted in `failed`.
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
    apart: dict[str, None] = {}
    for group in groups:
        counts = {"reps": len(group.estimate) + group.failed, "failed": group.failed}
        bases = [
            g for g in groups if baseline is not None and g.keys == group.keys | {method: baseline}
        ]
        with np.errstate(divide="ignore", invalid="ignore"):
            found = _measures(group, null, by_draw=robust)
            for base in bases:
                found["relative_precision"] = _relative_precision(group, base, rep, robust)
        for name, (value, by_formula, by_influence) in found.items():
            mcse = by_influence if robust else by_formula
            rows.append(group.keys | {"measure": name, "value": value, "mcse": mcse} | counts)
            low, high = sorted((by_formula, by_influence))
            if high > APART * low > 1e-12 * abs(value) and len(group.estimate) >= ENOUGH:
                apart[name] = None
    if not robust:
        _warn(list(apart), any(np.any(_draws(group.rows)) for group in groups))
    return pd.DataFrame(rows)


def _warn(apart: list[str], has_draws: bool) -> None:
    if has_draws:
        problem = (
            "The column `draw` is ignored, though replications of one draw are not independent"
        )
    elif apart:
        problem = f"The errors of {', '.join(apart)} assume normal estimates, and these are not"
    else:
        return
    warnings.warn(f"{problem}. Give robust=True for errors that allow for it.", stacklevel=3)


def _draws(rows: pd.DataFrame) -> np.ndarray:
    return (
        pd.factorize(rows["draw"], use_na_sentinel=False)[0]
        if "draw" in rows
        else np.zeros(len(rows), int)
    )


def _measures(group: Group, null: float, by_draw: bool) -> dict[str, Errors]:
    estimate, se, truth, n = group.estimate, group.se, group.truth, len(group.estimate)
    if n < 2:
        return {"bias": (math.nan, math.nan, math.nan)}
    found = {
        "bias": formulas.bias(estimate, truth),
        "empirical_se": formulas.empirical_se(estimate, truth),
        "mse": formulas.mse(estimate, truth),
    }
    spread = found["empirical_se"][0]
    by_formula = {"empirical_se": spread / math.sqrt(2 * (n - 1))}
    if se is not None:
        found["model_se"] = formulas.model_se(se)
        found["relative_error"] = formulas.relative_error(estimate, se, truth)
        centred = dataclasses.replace(group, truth=truth + found["bias"][0])
        events = {
            "coverage": averages.coverage(group.part, group.level),
            "bias_eliminated_coverage": averages.coverage(centred.part, group.level),
            "power": averages.power(group.part, null or None, group.level),
        }
        shares = {name: formulas.mean(values) for name, values in events.items()}
        found |= shares
        by_formula |= {name: math.sqrt(p * (1 - p) / n) for name, (p, _) in shares.items()}
        of_model = np.var(se**2, ddof=1) / (4 * n * np.float64(found["model_se"][0]) ** 4)
        ratio = 100 + found["relative_error"][0]
        by_formula["relative_error"] = ratio * float(np.sqrt(of_model + 0.5 / (n - 1)))
    draws = _draws(group.rows) if by_draw else 1
    return {
        name: (value, by_formula.get(name, moments(influence).mcse), moments(influence, draws).mcse)
        for name, (value, influence) in found.items()
    }


def _relative_precision(group: Group, baseline: Group, rep: str, by_draw: bool) -> Errors:
    if group is baseline:
        return 0.0, 0.0, 0.0
    errors = [pd.Series(g.estimate - g.truth, index=g.rows[rep]) for g in (group, baseline)]
    if not all(one.index.is_unique for one in errors):
        raise InputError(f"A value of {rep!r} occurs twice in one group. Add the factors to `by`.")
    shared = errors[0].index.isin(errors[1].index)
    own, base = errors[0][shared].to_numpy(), errors[1][errors[0].index[shared]].to_numpy()
    if len(own) < 2:
        return math.nan, math.nan, math.nan
    ratio, influence = formulas.ratio(formulas.variance(base), formulas.variance(own))
    unshared = max(1 - np.corrcoef(own, base)[0, 1] ** 2, 0.0)
    by_influence = moments(influence, _draws(group.rows)[shared] if by_draw else 1).mcse
    return 100 * (ratio - 1), 200 * ratio * math.sqrt(unshared / (len(own) - 1)), 100 * by_influence
