"""What `simstudy infer` says of the candidates, and its figure."""

import math
import textwrap
from typing import TYPE_CHECKING

from simstudy.analysis.published.candidates import Candidate
from simstudy.plan.grid import as_text
from simstudy.report import formatting
from simstudy.report.verdicts import p_text
from simstudy.store.record import LEVEL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_NAMED, MAX_DRAWN = 6, 40


def ranking_lines(candidates: list[Candidate]) -> list[str]:
    """A table in plain text."""
    rows = [[*candidates[0].settings, "rms z", "p", "p held out", ""]]
    for one in candidates:
        scores = [formatting.number(one.rms_z, 2), _p(one.p), _p(one.p_held_out)]
        rows.append([*map(as_text, one.settings.values()), *scores, _standing(one)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
    return ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in rows]


def conclusion(candidates: list[Candidate]) -> list[str]:
    best = candidates[0]
    left = [one for one in candidates if _standing(one) == "fits"]
    ruled_out = [one for one in candidates if one.is_ruled_out]
    untested = [one for one in candidates if not one.is_tested]
    lines = []
    if untested:
        lines.append(f"No number could be tested for {_names(untested)}.")
    if not left:
        which = "that could be tested" if untested else f"of the {len(candidates)}"
        return [*lines, f"Of these candidates none fits: the table rules out every one {which}."]
    if ruled_out:
        lines.append(f"The table rules out {_names(ruled_out)}.")
    if math.isnan(best.p_held_out):
        lines.append("With one cell, nothing can be held out: the fit is untested by other cells.")
    elif best.is_ruled_out:
        lines.append(f"The best on the first half, {_name(best)}, fails on the held-out cells.")
    if len(left) > 1:
        return [*lines, f"The table cannot tell apart {_names(left)}."]
    tested = "" if math.isnan(left[0].p_held_out) else f" (held out, {p_text(left[0].p_held_out)})"
    return [*lines, f"Only {_name(left[0])} fits{tested}."]


def ranking_figure(candidates: list[Candidate]) -> "Figure":
    """Each candidate's misfit, and its p-values on both halves, the best at the top."""
    from simstudy.report.figures.style import LITERAL, PALETTE, legend, new_figure

    drawn = [one for one in candidates if one.is_tested][:MAX_DRAWN]
    rows = range(len(drawn))
    figure, axes = new_figure(1, 2, size=(8.0, 1.5 + 0.34 * len(drawn)), sharey=True)
    misfit, evidence = axes[0]
    colours = [PALETTE[7] if one.is_ruled_out else PALETTE[0] for one in drawn]
    misfit.barh(rows, [one.rms_z for one in drawn], 0.6, color=colours)
    misfit.axvline(1, color="black", linewidth=0.8, linestyle=":")
    misfit.set_xlabel("rms z on the ranking half (grey: ruled out)")
    misfit.set_yticks(rows, [textwrap.fill(_name(one), 44) for one in drawn], **LITERAL)
    misfit.set_ylim(len(drawn) - 0.5, -0.5)
    handles = [
        *evidence.plot([one.p for one in drawn], rows, "o", color=PALETTE[0], markersize=5),
        *evidence.plot([one.p_held_out for one in drawn], rows, "x", color=PALETTE[1]),
        evidence.axvline(LEVEL, color="black", linewidth=0.8, linestyle="--"),
    ]
    evidence.set(xscale="log", xlim=(LEVEL / 20, 1.5), xlabel="p-value")
    legend(figure, handles, ["p on the ranking half", "p on the held-out half", f"p = {LEVEL}"])
    if len(drawn) < len(candidates):
        figure.supxlabel(f"The best {len(drawn)} of {len(candidates)} candidates", fontsize=8)
    return figure


def _standing(candidate: Candidate) -> str:
    if candidate.is_ruled_out:
        return "ruled out"
    return "fits" if candidate.is_tested else "not tested"


def _p(p: float) -> str:
    return f"< {LEVEL}" if p < LEVEL else formatting.brief(p)


def _name(candidate: Candidate) -> str:
    words = (f"{key}={as_text(value)}" for key, value in candidate.settings.items())
    return formatting.printable(" ".join(words))


def _names(candidates: list[Candidate]) -> str:
    if len(candidates) > MAX_NAMED:
        return f"{len(candidates)} candidates, marked above"
    return "; ".join(map(_name, candidates))
