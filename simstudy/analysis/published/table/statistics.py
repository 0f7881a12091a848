"""The test of a table as a whole: do resampled papers ever fit as badly as the real one?

Five questions are asked of every paper, real or resampled: how large are the numbers' z-scores in
all, is a column shifted, the same two for contrasts between methods, and how bad is the worst
single gap. A paper scores its best rank among the five, and p is the share that score as the real
one does (Westfall and Young, 1993, Resampling-Based Multiple Testing, section 2.3).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy.analysis.published.table.pooling import pooled
from simstudy.analysis.published.table.resample import PAPERS, ResampledPapers
from simstudy.analysis.published.table.samples import Place, Sample, across_cells
from simstudy.analysis.published.table.tails import draw_allowance
from simstudy.plan.grid import canonical
from simstudy.store.record import LEVEL, TableTest

CLIP = 4.0  # in a sum, no z counts for more: one wild number is a question of its own
TIE = 0.01  # by so much the real paper must exceed a resampled one, lest rounding decide
SKEW_DOUBT = 0.5  # the relative error of the drift that skewness gives to a sum of z-scores
MAX_BLOCKS = 5  # a factor with no more levels than this divides each column into blocks
FEWEST_IN_BLOCK = 3
CHANCE = 0.025  # so many resampled papers must have as many far gaps, for chance to allow them


@dataclass
class _Sum:
    """Of clipped z-scores or of their squares, in every paper, the real one first."""

    about: dict[str, Any]
    total: np.ndarray = field(default_factory=lambda: np.zeros(1 + PAPERS, np.float32))
    count: int = 0

    def add(self, values: np.ndarray) -> None:
        self.total += values
        self.count += 1


@dataclass
class _Column:
    """The gaps of one method, or pair of methods, in one metric, over all cells."""

    highest: np.ndarray = field(default_factory=lambda: np.zeros(1 + PAPERS, np.float32))
    lowest: np.ndarray = field(default_factory=lambda: np.zeros(1 + PAPERS, np.float32))
    real: list[tuple[Place, float, float, Sample]] = field(default_factory=list)  # with z and SE


@dataclass
class _Sums:
    """Those of the printed means, or those of their contrasts."""

    squares: _Sum
    shifts: dict[str, _Sum] = field(default_factory=dict)


@dataclass(frozen=True)
class _Evidence:
    """One statistic of every paper, the real one first, and the place that it is about."""

    scores: np.ndarray
    about: dict[str, Any]


def judge_table(samples: Sequence[Sample], factors: Sequence[str], seed: int) -> TableTest:
    """`factors` are the keys that tell cells apart, and so vary within a column."""
    with threadpool_limits(1):  # so that p does not depend on the cores
        columns, means, contrasts, far = _resample(pooled(samples), factors, seed)
    doubt = SKEW_DOUBT * np.random.default_rng(seed).standard_normal(PAPERS)
    count = sum(len(column.real) for column in columns)
    questions = {"number": [e for column in columns for e in _worst_gaps(column, count)]}
    for name, sums in (("means", means), ("contrasts", contrasts)):
        if sums.squares.count:
            questions[f"misfit of {name}"] = [_misfit(sums.squares)]
            questions[f"shift of {name}"] = [_shift(one, doubt) for one in sums.shifts.values()]

    scores = {name: np.max([e.scores for e in found], axis=0) for name, found in questions.items()}
    ranks = {name: _ranks(found) for name, found in scores.items()}
    best = np.min(list(ranks.values()), axis=0)
    worst = min(questions, key=lambda name: (ranks[name][0], -scores[name][0]))
    about = max(questions[worst], key=lambda evidence: evidence.scores[0]).about
    p = (np.mean(best < best[0]) + np.mean(best <= best[0])) / 2  # ties count a half
    test = TableTest(p=round(float(p), 5), worst=about)
    test.paper_reps = round(float(np.median([sample.paper_reps for sample in samples])))
    if ranks["number"][0] > 5 * LEVEL * PAPERS:  # or the worst gap is no chance, however few
        test.differ_by_chance = int(np.quantile(far[1:], 1 - CHANCE))
    if means.squares.count:
        real = [z for c in columns for p, z, *_ in c.real if p.is_mean and p.against is None]
        test.rms_z = math.hypot(*real) / math.sqrt(len(real))
        limit = np.quantile(scores["shift of means"][1:], 1 - LEVEL / len(questions))
        test.shift = float(limit) * _centred(means.shifts["all"], doubt)[1] / len(real)
    return test


def _resample(
    samples: Sequence[Sample], factors: Sequence[str], seed: int
) -> tuple[list[_Column], _Sums, _Sums, np.ndarray]:
    """Return the statistics of every paper; the last is its count of numbers with a z beyond 4."""
    far = np.zeros(1 + PAPERS, int)
    papers, dividing = ResampledPapers(seed), _dividing(samples, factors)
    columns: dict[str, _Column] = defaultdict(_Column)
    means = _Sums(_Sum({"kind": "misfit"}), {"all": _Sum({"keys": {}, "against": None})})
    contrasts = _Sums(_Sum({"kind": "contrasts"}))
    for sample in samples:
        blocks = [{}, *({name: sample.places[0].keys[name]} for name in dividing)]
        named_blocks = [(canonical(block), block) for block in blocks]
        for place, z, se in zip(sample.places, *papers.z_scores(sample), strict=True):
            column = columns[place.column]
            column.real.append((place, float(z[0]), float(se), sample))
            np.maximum(column.highest, z, out=column.highest)
            np.minimum(column.lowest, z, out=column.lowest)
            if place.against is None and place.relation == "=":
                far += np.abs(z) > CLIP
            if not place.is_mean:
                continue
            clipped, sums = np.clip(z, -CLIP, CLIP), contrasts if place.against else means
            sums.squares.add(np.square(clipped))
            if sums is means:
                means.shifts["all"].add(clipped)
            for name, block in named_blocks:
                if place.column + name not in sums.shifts:
                    keys, against = (across_cells(k, factors) for k in (place.keys, place.against))
                    about = {"keys": block | (keys or {}), "against": against}
                    sums.shifts[place.column + name] = _Sum(about)
                sums.shifts[place.column + name].add(clipped)
    return list(columns.values()), means, contrasts, far


def _dividing(samples: Sequence[Sample], factors: Sequence[str]) -> list[str]:
    """The factors, such as the model, at one level of which a column may be shifted."""
    most = min(MAX_BLOCKS, len(samples) // FEWEST_IN_BLOCK)
    levels = {name: {canonical(s.places[0].keys[name]) for s in samples} for name in factors}
    return [name for name in factors if 2 <= len(levels[name]) <= most]


def _ranks(scores: np.ndarray) -> np.ndarray:
    """For each paper, how many score at least as high."""
    scores = np.concatenate([[scores[0] - TIE], scores[1:]])
    return len(scores) - np.searchsorted(np.sort(scores), scores)


def _standardised(statistic: np.ndarray) -> np.ndarray:
    """0 at the resampled papers' median and 1 at their 99.5th percentile, whatever the tails."""
    middle, high = np.quantile(statistic[1:], [0.5, 0.995])
    return (statistic - middle) / max(high - middle, 1.0)


def _misfit(squares: _Sum) -> _Evidence:
    rms_z = math.sqrt(squares.total[0] / squares.count)
    return _Evidence(_standardised(squares.total), squares.about | {"z": rms_z})


def _centred(shift: _Sum, doubt: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a sum of z-scores less its drift from skewness, and its sd in resampled papers."""
    drift = shift.total[1:].mean()
    total = shift.total - drift
    total[1:] += drift * doubt
    return total, max(float(total[1:].std()), 0.5)


def _shift(shift: _Sum, doubt: np.ndarray) -> _Evidence:
    total, sd = _centred(shift, doubt)
    about = {"kind": "shift", "z": float(shift.total[0]) / shift.count}
    return _Evidence(np.abs(total) / sd, shift.about | about)


def _worst_gaps(column: _Column, count: int) -> list[_Evidence]:
    """The worst gap in each direction, less what a value or a draw beyond ours could make."""
    found = []
    for sign, side, resampled in ((1, "lower", column.highest), (-1, "upper", -column.lowest)):
        tails = [getattr(place, side) for place, *_ in column.real]
        shape = float(np.mean([tail.shape for tail in tails if tail] or [0.0]))
        skewness = -sign * float(np.mean([place.draw_skewness for place, *_ in column.real]))
        gaps = []
        for tail, (place, z, se, sample) in zip(tails, column.real, strict=True):
            chance = LEVEL / count * sample.reps / sample.paper_reps
            tail_allowance = tail.reach(shape, chance) / sample.paper_reps / se if tail else 0.0
            meets_bound = place.relation == (">" if sign > 0 else "<")
            gaps.append(
                0.0 if meets_bound else sign * z - tail_allowance - draw_allowance(skewness)
            )
        place, z, *_ = column.real[int(np.argmax(gaps))]
        statistic = np.concatenate([[max(*gaps, 0.0)], resampled[1:]])
        about = {"kind": "number", "keys": place.keys, "against": place.against, "z": z}
        found.append(_Evidence(_standardised(statistic), about))
    return found
