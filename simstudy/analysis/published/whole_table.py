"""The test of a table as a whole: do imaginary papers ever fit as badly as the real one?

Five questions are asked of every paper, real or imaginary: how large are the numbers' z-scores in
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

from simstudy.analysis.published.imaginary import PAPERS, ImaginaryPapers
from simstudy.analysis.published.samples import Place, Sample, with_rare_events_pooled
from simstudy.plan.grid import Row, canonical
from simstudy.store.record import LEVEL, TableTest

CLIP = 4.0  # in a sum, no z counts for more: one wild number is a question of its own
TIE = 0.01  # by so much the real paper must exceed an imaginary one, lest rounding decide
SKEW_DOUBT = 0.5  # the relative error of the drift that skewness gives to a sum of z-scores


@dataclass
class _Column:
    """The gaps of one method, or pair of methods, in one metric, over all cells."""

    about: dict[str, Any]
    total: np.ndarray = field(default_factory=lambda: np.zeros(1 + PAPERS))
    highest: np.ndarray = field(default_factory=lambda: np.zeros(1 + PAPERS, np.float32))
    lowest: np.ndarray = field(default_factory=lambda: np.zeros(1 + PAPERS, np.float32))
    real: list[tuple[Place, float, float, Sample]] = field(default_factory=list)  # with z and SE


@dataclass(frozen=True)
class _Evidence:
    """One statistic of every paper, the real one first, and the place that it is about."""

    scores: np.ndarray
    about: dict[str, Any]


def judge_table(samples: Sequence[Sample], factors: Sequence[str], seed: int) -> TableTest:
    """`factors` are the keys that tell cells apart, and so vary within a column."""
    with threadpool_limits(1):  # so that p does not depend on the cores
        columns, squares = _resample(with_rare_events_pooled(samples), ["cell", *factors], seed)
    rng = np.random.default_rng(seed)
    means = [c for c in columns if c.real[0][0].is_mean and c.about["against"] is None]
    contrasts = [column for column in columns if column.about["against"] is not None]
    count = sum(len(column.real) for column in columns)
    questions = [[e for column in columns for e in _worst_gaps(column, count)]]
    common = _Column({"keys": {}, "against": None})
    for column in means:
        common.total += column.total
        common.real += column.real
    for paired, chosen in ((False, [*means, common] if means else []), (True, contrasts)):
        if chosen:
            size = sum(len(column.real) for column in chosen if column is not common)
            rms_z = math.sqrt(squares[paired][0] / size)
            about = {"kind": "contrasts" if paired else "misfit", "z": rms_z}
            questions.append([_Evidence(_standardised(squares[paired]), about)])
            questions.append([_shift(column, rng) for column in chosen])

    scores = np.array([np.max([e.scores for e in question], axis=0) for question in questions])
    scores[:, 0] -= TIE
    ranks = np.array([len(row) - np.searchsorted(np.sort(row), row) for row in scores])
    best = ranks.min(axis=0)
    worst = questions[np.lexsort((-scores[:, 0], ranks[:, 0]))[0]]
    about = max(worst, key=lambda evidence: evidence.scores[0]).about
    found = TableTest(p=float(np.mean(best <= best[0])), worst=about)
    if means:
        real_z = [z for _, z, _, _ in common.real]
        found.rms_z = math.hypot(*real_z) / math.sqrt(len(real_z))
        limit = np.quantile(scores[2, 1:], 1 - LEVEL / len(questions))
        found.shift = _least_shift(common, float(limit), rng)
    return found


def _resample(
    samples: Sequence[Sample], varying: list[str], seed: int
) -> tuple[list[_Column], dict[bool, np.ndarray]]:
    """The columns; and the sum of z^2 of each paper, for means (False) and contrasts (True)."""

    def fixed(keys: Row | None) -> Row | None:
        return keys and {name: level for name, level in keys.items() if name not in varying}

    papers = ImaginaryPapers(seed)
    columns: dict[str, _Column] = {}
    squares: dict[bool, np.ndarray] = defaultdict(lambda: np.zeros(1 + PAPERS))
    for sample in samples:
        for place, z, se in zip(sample.places, *papers.z_scores(sample), strict=True):
            about = {"keys": fixed(place.keys), "against": fixed(place.against)}
            name = canonical([about, place.is_mean])
            column = columns[name] = columns.get(name) or _Column(about)
            column.real.append((place, float(z[0]), float(se), sample))
            np.maximum(column.highest, z, out=column.highest)
            np.minimum(column.lowest, z, out=column.lowest)
            if place.is_mean:
                clipped = np.clip(z, -CLIP, CLIP)
                column.total += clipped
                squares[place.against is not None] += np.square(clipped)
    return list(columns.values()), squares


def _standardised(statistic: np.ndarray) -> np.ndarray:
    """0 at the imaginary papers' median and 1 at their 99.5th percentile, whatever the tails."""
    middle, high = np.quantile(statistic[1:], [0.5, 0.995])
    return (statistic - middle) / max(high - middle, 1.0)


def _doubted_total(column: _Column, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """A column's sum of z-scores less its drift, and the sd of that in imaginary papers."""
    drift = column.total[1:].mean()
    total = column.total - drift
    total[1:] += SKEW_DOUBT * drift * rng.standard_normal(PAPERS)
    return total, max(float(total[1:].std()), 0.5)


def _shift(column: _Column, rng: np.random.Generator) -> _Evidence:
    total, sd = _doubted_total(column, rng)
    mean_z = float(np.mean([z for _, z, _, _ in column.real]))
    return _Evidence(np.abs(total) / sd / 3, column.about | {"kind": "shift", "z": mean_z})


def _least_shift(common: _Column, limit: float, rng: np.random.Generator) -> float:
    """The shift of every mean, in its standard errors, that would be caught half of the time."""
    return 3 * limit * _doubted_total(common, rng)[1] / len(common.real)


def _worst_gaps(column: _Column, count: int) -> list[_Evidence]:
    """The worst gap in each direction, less what one value rarer than any of ours could make."""
    found = []
    for sign, side, imaginary in ((1, "lower", column.highest), (-1, "upper", -column.lowest)):
        tails = [getattr(place, side) for place, *_ in column.real]
        shape = float(np.mean([tail.shape for tail in tails if tail] or [0.0]))
        gaps = []
        for tail, (place, z, se, sample) in zip(tails, column.real, strict=True):
            chance = LEVEL / count * sample.reps / sample.paper_reps
            excuse = tail.reach(shape, chance) / sample.paper_reps / se if tail else 0.0
            meets_bound = place.relation == (">" if sign > 0 else "<")
            gaps.append(0.0 if meets_bound else sign * z - excuse)
        place, z, *_ = column.real[int(np.argmax(gaps))]
        statistic = np.concatenate([[max(*gaps, 0.0)], imaginary[1:]])
        about = {"kind": "number", "keys": place.keys, "against": place.against, "z": z}
        found.append(_Evidence(_standardised(statistic), about))
    return found
