"""Finds what the differences from print have in common: where they lie, and what form they take.

It works on the comparison alone, so it serves any results folder.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simstudy.plan.grid import Row
from simstudy.store.record import TOO_IMPRECISE

CLIP = 5.0  # no z counts for more, so that a block is chosen for holding many gaps and not one
COST_OF_KEY = 4.0  # in units of z^2: each condition that narrows a block must gain this much
MOST_KEYS = 3
CORRELATION = 0.5  # that is assumed between two numbers of one cell
CLEAR = 12.0  # the score from which a block stands out from chance
FITS = 2.0  # the rms z up to which an explanation accounts for the gaps


@dataclass(frozen=True)
class Diagnosis:
    """A block of the table that is off, and the form of its gaps.

    form: "swapped" (`key`, `levels`), "scale" (`factor`, print over ours), "trend" (`key`, and
        `levels` from the largest gap to the least), "shift" (all on one side), or "scatter".
    """

    form: str
    block: Row  # the conditions that its numbers meet; none for the whole table
    rows: pd.DataFrame
    key: str = ""
    levels: list[Any] = field(default_factory=list)
    factor: float = 1.0


def number_keys(comparison: pd.DataFrame) -> list[str]:
    """Return the columns of a comparison that tell its numbers apart."""
    names = list(comparison.columns)
    return names[: names.index("statistic") + 1]


def tested_rows(comparison: pd.DataFrame) -> pd.DataFrame:
    """Return the printed numbers that have a z and no known cause to differ."""
    is_judged = comparison["verdict"].isin(["agrees", "differs"])
    is_judged |= comparison["note"] == TOO_IMPRECISE
    is_printed = comparison["statistic"] != "diff"
    is_two_sided = ~comparison["printed_bound"].isin(["<", ">"])
    is_two_sided |= comparison["verdict"] == "differs"
    has_z = pd.to_numeric(comparison["z"], errors="coerce").notna()
    return comparison[is_judged & is_printed & is_two_sided & has_z]


def in_block(rows: pd.DataFrame, block: Row) -> np.ndarray:
    inside = np.ones(len(rows), bool)
    for name, level in block.items():
        inside &= [own == level for own in rows[name].tolist()]
    return inside


def worst_blocks(rows: pd.DataFrame, keys: list[str], largest: float = 1.0) -> list[Row]:
    """Return the blocks that stand out, worst first, of at most the share `largest` of the rows.

    A block scores the larger of sum(z^2 - 2) and (sum z)^2 / n, less a cost for each condition.
    Each is divided by a design effect, since the numbers of one cell share their data.
    """
    z = np.clip(rows["z"].to_numpy(float), -CLIP, CLIP)
    factors = {name: pd.factorize(rows[name], use_na_sentinel=False) for name in keys}
    varying = [name for name, (_, levels) in factors.items() if len(levels) > 1]
    cells = factors["cell"][0] if "cell" in factors else np.arange(len(rows))
    scored: list[tuple[float, Row]] = []
    for count in range(MOST_KEYS + 1):
        for names in itertools.combinations(varying, count):
            codes = np.zeros(len(rows), int)
            for name in names:
                codes = codes * len(factors[name][1]) + factors[name][0]
            _, firsts, group, sizes = np.unique(codes, True, True, True)
            others = sizes / _cells_by_group(group, cells) - 1  # numbers in the same cell
            squares = (np.bincount(group, z**2) - 2 * sizes) / (1 + CORRELATION**2 * others)
            shifts = np.bincount(group, z) ** 2 / sizes / (1 + CORRELATION * others)
            scores = np.maximum(squares, shifts) - COST_OF_KEY * count
            scores[sizes > largest * len(rows)] = -math.inf
            if scores.max() >= CLEAR - COST_OF_KEY * min(count, 1):
                first = rows.iloc[[firsts[scores.argmax()]]]
                scored.append((scores.max(), {name: first[name].tolist()[0] for name in names}))
    scored.sort(key=lambda pair: -pair[0])
    return [block for _, block in scored if not any(map(pd.isna, map(_scalar, block.values())))]


def diagnose(rows: pd.DataFrame, keys: list[str], block: Row | None = None) -> Diagnosis | None:
    """Describe the worst block, or the one that is given. Return None if none stands out."""
    if swap := _swap(rows, keys):
        return swap
    if block is None:
        blocks = worst_blocks(rows, keys)
        if not blocks:
            return None
        block = blocks[0]
    inside = rows[in_block(rows, block)]
    if factor := _scale(inside):
        return Diagnosis("scale", block, inside, factor=factor)
    if trend := _trend(rows, keys, block):
        return trend
    z = inside["z"].astype(float)
    is_off = z.groupby(inside["metric"]).transform(rms) > FITS
    if is_off.any():
        inside, z = inside[is_off], z[is_off]
    sides = z.groupby(inside["metric"]).agg(lambda own: abs(np.sign(own).mean()))
    return Diagnosis("shift" if sides.min() >= 0.6 else "scatter", block, inside)


def _cells_by_group(group: np.ndarray, cells: np.ndarray) -> np.ndarray:
    count = cells.max() + 1
    return np.bincount(np.unique(group * count + cells) // count)


def _scalar(level: Any) -> Any:
    return 0 if isinstance(level, tuple | list) else level


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(np.asarray(values, float)))))


def _scale(rows: pd.DataFrame) -> float | None:
    """Return the factor, -1 or a power of ten, by which print is ours throughout, if any."""
    ours, printed = rows["ours"].to_numpy(float), rows["published"].to_numpy(float)
    if rms((printed + ours) / rows["se"]) < min(FITS, rms(rows["z"]) / 2):
        return -1.0
    slope = (ours @ printed) / (ours @ ours) if ours.any() else 0.0
    if not slope > 0 or not (power := round(math.log10(slope))):
        return None
    factor = 10.0**power
    is_close = rms(printed / factor - ours) <= max(0.2 * rms(ours), FITS * rms(rows["se"]))
    return factor if is_close and abs(math.log10(slope) - power) < 0.15 else None


def _swap(rows: pd.DataFrame, keys: list[str]) -> Diagnosis | None:
    """Find two levels of a key whose printed numbers fit ours once they change places."""
    differing = rows[rows["verdict"] == "differs"]
    for key in (name for name in keys if name not in ("cell", "statistic")):
        others = [name for name in keys if name not in (key, "cell")]
        commonest = differing[key].value_counts().index[:3].tolist()
        for pair in itertools.combinations(commonest, 2):
            sides = [rows[in_block(rows, {key: level})].assign(_all=0) for level in pair]
            both = sides[0].merge(sides[1], on=[*others, "_all"], suffixes=("", "_other"))
            both = both[(both["verdict"] == "differs") | (both["verdict_other"] == "differs")]
            if 2 * len(both) < 0.7 * len(differing):
                continue
            se = np.maximum(both["se"], both["se_other"])
            crossed = [
                (both["ours"] - both["published_other"]) / se,
                (both["ours_other"] - both["published"]) / se,
            ]
            if rms(crossed) < FITS:
                inside = pd.concat(sides).sort_index()
                levels = list(dict.fromkeys(inside[key].tolist()))
                return Diagnosis("swapped", {}, inside, key, levels)
    return None


def _trend(rows: pd.DataFrame, keys: list[str], block: Row) -> Diagnosis | None:
    """Find a numeric factor along which the gap, in per cent of print, fades away steadily."""
    for key in (name for name in keys if name != "cell"):
        wider = {name: level for name, level in block.items() if name not in (key, "cell")}
        inside = rows[in_block(rows, wider)]
        levels = inside[key].tolist()
        if not all(type(level) in (int, float) for level in levels) or len(set(levels)) < 3:
            continue
        ours, printed = inside["ours"].to_numpy(float), inside["published"].to_numpy(float)
        size = np.maximum(np.abs(ours), np.abs(printed))
        if not (size > inside["se"]).all():
            size = np.ones(len(inside))
        relative = pd.DataFrame({"gap": (ours - printed) / size, "se": inside["se"].array / size})
        by_level = relative.groupby(levels).mean()
        if abs(by_level["gap"].iloc[-1]) > abs(by_level["gap"].iloc[0]):
            by_level = by_level[::-1]
        gaps = by_level["gap"].to_numpy() * np.sign(by_level["gap"].iloc[0])
        errors = by_level["se"].to_numpy()
        falls_steadily = (np.diff(gaps) < errors[1:] + errors[:-1]).all()
        is_beyond_one_level = gaps[1] > 1.5 * errors[1] and gaps[1] < 0.85 * gaps[0]
        has_faded = abs(gaps[-1]) < gaps[0] / 2 and gaps[0] - gaps[-1] > 3 * errors[0]
        if falls_steadily and is_beyond_one_level and has_faded:
            return Diagnosis("trend", wider, inside, key, by_level.index.tolist())
    return None
