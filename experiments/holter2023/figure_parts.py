"""What the six figures share: the rows of a calculation, and panels that follow a sweep."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = dict[str, Any]
SHADE = "#efefef"
TRUE_SUPPORT = "True support"
_SYMBOLS = {"snr": "SNR", "p_star": "p*", "beta": "β*", "sigma": "σ", "rho": "ρ"}  # noqa: RUF001


def number_rows(keys: Row, **numbers: float) -> list[Row]:
    """A calculation's rows for some numbers, named by metric."""
    return [keys | {"metric": k, "at": np.nan, "mean": float(v)} for k, v in numbers.items()]


def curve_rows(keys: Row, at: np.ndarray, **curves: np.ndarray) -> list[Row]:
    """A calculation's rows for some curves over the points `at`, named by metric."""
    return [
        keys | {"metric": name, "at": float(x), "mean": float(y)}
        for name, curve in curves.items()
        for x, y in zip(at, curve, strict=True)
    ]


def values(frame: "pd.DataFrame", metric: str) -> np.ndarray:
    return frame.loc[frame["metric"] == metric, "mean"].to_numpy(float)


def points(frame: "pd.DataFrame", metric: str) -> tuple[np.ndarray, np.ndarray]:
    """A curve's x and y."""
    return frame.loc[frame["metric"] == metric, "at"].to_numpy(float), values(frame, metric)


def varying(summary: "pd.DataFrame", without: Collection[str] = ()) -> tuple[list[str], list[str]]:
    """The design's factors that have several levels, and the methods' settings that have."""
    names = list(summary.columns)
    method, metric = names.index("method"), names.index("metric")
    design = [name for name in names[:method] if name != "cell" and name not in without]
    swept = [name for name in design if summary[name].nunique(dropna=False) > 1]
    return swept, names[method + 1 : metric]


def groups(frame: "pd.DataFrame", names: list[str]) -> Iterator[tuple[str, "pd.DataFrame"]]:
    """The rows at each combination of levels, with a title such as "n = 100, SNR = 5"."""
    if not names:
        yield "", frame
        return
    for _, part in frame.groupby(names, sort=False, dropna=False):
        levels = part[names].iloc[:1].dropna(axis=1)
        yield ", ".join(f"{_SYMBOLS.get(k, k)} = {_text(levels[k].iloc[0])}" for k in levels), part


def mean_curve(ax: "Axes", rows: "pd.DataFrame", x: str, label: str, look: Row) -> None:
    """Means against `x`, within their 95% Monte Carlo limits."""
    from simstudy.report.figures import style

    rows = rows.sort_values(x)
    at, mean, lower, upper = (rows[name].to_numpy(float) for name in (x, "mean", "lower", "upper"))
    if len(at) > 1:
        style.band(ax, at, lower, upper, look["color"])
    else:
        ax.vlines(at, lower, upper, color=look["color"], linewidth=1)
    ax.plot(at, mean, label=label, **look)


def line(index: int, variant: int = 0) -> Row:
    """The look of a curve that has too many points for markers."""
    from simstudy.report.figures import style

    return style.series(index, variant) | {"marker": "none", "linewidth": 1.4}


def title(ax: "Axes", text: str) -> None:
    ax.set_title(text, fontsize=9, loc="left", parse_math=False)


def finish(figure: "Figure", remark: str = "") -> "Figure":
    """Add one legend for everything labelled in any panel, and a remark beneath."""
    from simstudy.report.figures import style

    found = {a.get_label(): a for ax in figure.axes for a in [*ax.lines, *ax.patches]}
    found = {label: a for label, a in found.items() if not str(label).startswith("_child")}
    if found:
        style.legend(figure, list(found.values()), [str(label) for label in found])
    if remark:
        figure.supxlabel(remark, fontsize=7.5, color="#555555")
    return figure


def _text(level: Any) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)
