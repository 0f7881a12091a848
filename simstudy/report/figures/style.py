"""What every figure shares, a paper's own included. Nothing here touches matplotlib's state."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from simstudy.report.figures.fonts import add_fallback_fonts

# Okabe and Ito's colours, which stay apart for colour-blind readers; a grey replaces the yellow.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
DASHES = ("-", "--", ":", "-.")
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # for any text from a user


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot has never been imported."""

    def draw(self, renderer: Any) -> None:
        add_fallback_fonts(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure and its axes, of shape (rows, columns). `options` go to `Figure.subplots`."""
    size = size or (max(5.2, 2.7 * columns + 0.4), max(3.6, 2.2 * rows + 0.7))
    figure = NotebookFigure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8, length=3)
        ax.grid(axis="y", color="#e8e8e8", linewidth=0.6)
        ax.set_axisbelow(True)
        for text in (ax.xaxis.label, ax.yaxis.label):
            text.set_fontsize(9)
        for axis in (ax.xaxis, ax.yaxis):
            axis.get_offset_text().set_fontsize(8)
    return figure, axes


def series(index: int, variant: int = 0) -> dict[str, Any]:
    """Keywords for `Axes.plot`: a colour and a marker by `index`, dashes by `variant`."""
    return {
        "color": PALETTE[index % len(PALETTE)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": DASHES[variant % len(DASHES)],
        "linewidth": 1.2,
        "markersize": 4,
    }


def band(ax: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, color: str) -> None:
    """Shade a pointwise interval around a curve."""
    ax.fill_between(x, lower, upper, color=color, alpha=0.18, linewidth=0)


def legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """One legend above all the axes, in as many columns as fit."""
    inches = 0.7 + 0.068 * max(map(len, labels))
    columns = max(1, min(len(labels), int(figure.get_figwidth() / inches)))
    # Labels are set afterwards, since some versions drop those that start with an underscore.
    box = figure.legend(
        handles,
        ["label"] * len(labels),
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize=8,
        handlelength=2.8,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)
