"""Figure 3: the alpha-modified lasso as a thresholding rule, when X'X = nI."""

import math
from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import calculation, figure

from .figure_parts import curve_rows, finish, line, number_rows, points, title

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

OTHERS = np.array([-8.0, 5.0, -3.0, 1.0])  # the other least-squares estimates


def soft_threshold(ols: np.ndarray, level: float) -> np.ndarray:
    return np.sign(ols) * np.maximum(np.abs(ols) - level, 0.0)


def modified_estimate(ols: np.ndarray, others: np.ndarray, level: float) -> np.ndarray:
    """Eq. (9), for each least-squares estimate in `ols` (m,), the `others` (p - 1,) being fixed."""
    lasso, d = soft_threshold(ols, level), np.abs(soft_threshold(others, level))
    total = np.where(lasso == 0, 1.0, lasso**2 + d @ d)
    w1, w2 = lasso**2 / total, level * d.sum() / total
    return w1 * ols + (1 - w1) * lasso + w2 * lasso


def overshoot(others: np.ndarray, level: float) -> float:
    """The most by which the modified estimate can pass least squares: the second term of (10)."""
    d = np.abs(soft_threshold(others, level))
    u, v = d.sum(), d @ d
    return float(level * (math.sqrt(u**2 * v + v**2) - v) / (2 * v)) if v else 0.0


@calculation
def modified_thresholds(lambdas: list[float] | float | None = None) -> "pd.DataFrame":
    """Both estimates of the first coefficient against its least-squares value, at each lambda."""
    import pandas as pd

    levels = np.unique(np.array([4, 6, 10] if lambdas is None else lambdas, dtype=float))
    if not (1 <= len(levels) <= 12 and np.all((levels > 0) & np.isfinite(levels))):
        raise InputError("lambdas must be a list of 1 to 12 finite numbers above 0.")
    ols = np.arange(-400, 401) * max(levels[-1], 10) / 200
    rows = []
    for level in levels.tolist():
        keys, most = {"lambda": level}, overshoot(OTHERS, level)
        rows += number_rows(keys, overshoot=most, bound=max(level, most))
        modified = modified_estimate(ols, OTHERS, level)
        rows += curve_rows(keys, ols, lasso=soft_threshold(ols, level), modified=modified)
    return pd.DataFrame(rows)


@figure
def thresholding_rules(summary: "pd.DataFrame") -> "Figure":
    """A panel for each lambda."""
    from simstudy.report.figures import style

    panels = list(summary.groupby("lambda"))
    size = (max(4.8, 2.4 * len(panels) + 0.3), 3.1)
    drawn, axes = style.new_figure(1, len(panels), size=size, sharex=True, sharey=True)
    for ax, (level, rows) in zip(axes.flat, panels, strict=True):
        ols, modified = points(rows, "modified")
        ax.plot(ols, ols, color="#aaaaaa", linewidth=2.4, label="Least squares")
        ax.plot(*points(rows, "lasso"), label="Lasso", **line(0, 1))
        # With no other variable active the rule jumps at lambda, and no line should bridge that.
        jumps = 1 + np.flatnonzero(np.diff(modified == 0) & (overshoot(OTHERS, level) == 0))
        broken = np.insert(ols, jumps, np.nan), np.insert(modified, jumps, np.nan)
        ax.plot(*broken, label="α-modified", **line(1))  # noqa: RUF001
        ax.set(xlabel=r"Least-squares estimate of $\beta_1$", ylabel=r"Estimate of $\beta_1$")
        ax.label_outer()
        title(ax, f"λ = {level:g}")
    return finish(drawn)
