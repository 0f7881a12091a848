"""Theorem 4 on random designs: each estimator is tuned by its own route, and the two compared."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from simstudy.registry import calculation, figure
from simstudy.regression.designs.regression import normal_rows
from simstudy.regression.solvers.paths import path
from simstudy.regression.solvers.penalties import Penalty
from simstudy.regression.solvers.problem import Problem
from simstudy.regression.tuning.ridge import tune
from simstudy.regression.tuning.ridge_criteria import DISTANCES, OWN_DISTANCE, Criterion
from simstudy.regression.tuning.ridge_reduced import reduce

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

KINDS = ("orthogonal", "correlated")


def tuned_adaptive_lasso(X: np.ndarray, y: np.ndarray, name: str) -> np.ndarray:
    """For centred data, by the general lasso solver and a numerical search over lambda.

    df is the trace of the hat matrix X (X'X + lambda diag(w / |b|))^-1 X' on the active columns.
    """
    from scipy.optimize import minimize_scalar

    (n, k), least = X.shape, np.linalg.lstsq(X, y)[0]
    rule, rss = Criterion.of(name, None, n, k, 1), np.sum((y - X @ least) ** 2)
    problem, weights, gram = Problem.of(X, y, standardize=False), 1 / np.abs(least), X.T @ X

    def fits(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coef = problem.original(path(problem, Penalty(weights=weights), levels / n, 1e-10))[0]
        share = np.abs(coef)[:, :, None] / weights[:, None] * gram
        df = 1 + np.trace(
            np.linalg.solve(share + levels[:, None, None] * np.eye(k), share), 0, 1, 2
        )
        excess = np.sum((y - coef @ X.T) ** 2, axis=1) / rss - 1
        return coef, rule.f(DISTANCES[OWN_DISTANCE[rule.kind]][0](excess), df)

    grid = np.abs(y @ X * least).max() * np.geomspace(1.01, 1e-5, 600)
    best = int(fits(grid)[1].argmin())
    bounds = grid[min(best + 1, len(grid) - 1)], grid[max(best - 1, 0)]
    found = minimize_scalar(
        lambda level: fits(np.array([level]))[1][0], bounds=bounds, options={"xatol": 1e-12}
    )
    return fits(np.array([found.x]))[0][0]


@calculation
def equivalence(
    seed: int,
    designs: int = 50,
    criteria: tuple[str, ...] = ("cp", "mcp", "gcv", "aic", "aicc", "bic"),
) -> "pd.DataFrame":
    """The largest gap between the two fits' coefficients, over that of least squares' largest."""
    import pandas as pd

    gaps: dict[tuple[str, str], list[float]] = {}
    for number in range(designs):
        rng = np.random.default_rng([seed, number])
        n, k = int(rng.integers(30, 100)), int(rng.integers(2, 13))
        correlated = normal_rows(rng, n, k, "ar1", 0.5)
        correlated -= correlated.mean(axis=0)
        frame, upper = np.linalg.qr(correlated)
        coef, noise = rng.normal(size=k) * (rng.random(k) < 0.6) / 2, rng.normal(size=n)
        for kind, X in zip(KINDS, (frame * np.diag(upper), correlated), strict=True):
            y = X @ coef + noise - noise.mean()
            reduced = reduce(X, y)
            size = np.abs(reduced.coefficients(0, np.zeros(k))[0]).max()
            for name in criteria:
                [delta], _ = tune(reduced, name, None, "auto", None, 1e-8)
                ridge, _ = reduced.coefficients(0, delta)
                gap = np.abs(tuned_adaptive_lasso(X, y, name) - ridge[:, 0]).max() / size
                gaps.setdefault((kind, name), []).append(gap)
    summaries: dict[str, Callable[[list[float]], float]] = {"largest": np.max, "median": np.median}
    rows = [(*key, name, f(found)) for key, found in gaps.items() for name, f in summaries.items()]
    return pd.DataFrame(rows, columns=["X", "criterion", "metric", "mean"])


@figure
def equivalence_gaps(summary: "pd.DataFrame") -> "Figure":
    from simstudy.report.figures.style import legend, new_figure, series

    canvas, [[ax]] = new_figure()
    lines = {}
    for (kind, metric), part in summary.groupby(["X", "metric"], sort=False):
        style = series(KINDS.index(kind)) | {"linestyle": "none", "markersize": 6}
        fill = None if metric == "largest" else "none"
        [lines[f"{kind} X, {metric}"]] = ax.semilogy(
            part["criterion"], part["mean"], mfc=fill, **style
        )
    ax.set(xlabel="Criterion", ylabel="Relative gap, adaptive lasso to generalized ridge")
    legend(canvas, list(lines.values()), list(lines))
    return canvas
