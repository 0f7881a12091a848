"""What the test of a whole table keeps of one cell: its printed numbers and their contrasts."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstudy.analysis.measures.moments import NO_EVENT
from simstudy.analysis.published.gap import MIN_REPS, Gap
from simstudy.analysis.published.table.tails import Tail, skewness_of, tail_of
from simstudy.plan.grid import Row, canonical

MIN_GROUPS, MAX_GROUPS = 64, 1000  # of replications, which are resampled a group at a time
ALL_PAIRS = 5  # with more methods than this, each is contrasted with the next alone


@dataclass(frozen=True)
class Place:
    """What a gap is about: a printed number, or its difference from another in the cell."""

    keys: Row
    against: Row | None
    column: str  # names all that but the cell
    relation: str
    is_mean: bool
    lower: Tail | None
    upper: Tail | None
    draw_skewness: float  # of the means of the draws of a fixed part


@dataclass(frozen=True)
class Sample:
    """One cell: N printed numbers, then their contrasts, which makes K gaps."""

    places: list[Place]
    reps: int
    paper_reps: int
    gaps: np.ndarray  # (K,) ours less the paper's
    ours: np.ndarray  # (N,)
    units: np.ndarray  # (N,)
    combine: np.ndarray  # (K, N): each gap from those of the printed numbers
    totals: np.ndarray  # (K, groups) of the deviations within a draw
    squares: np.ndarray  # (K, groups) of the same
    draw_means: np.ndarray  # (K, draws), centred; with no fixed part, (K, 1) of zeros
    draw_variance: np.ndarray  # (K,) of those means
    draw_df: np.ndarray  # (K,) of that
    own_floor: np.ndarray  # (K,)
    paper_floor: np.ndarray  # (K,)
    se_doubt: np.ndarray  # (N,)
    rare_events: np.ndarray  # (N,)
    is_log: np.ndarray  # (N,)

    @property
    def cell(self) -> int:
        return int(self.places[0].keys["cell"])

    @property
    def within(self) -> np.ndarray:
        """The variance within a draw, (K,)."""
        return self.squares.sum(axis=1) / self.reps

    @property
    def draws(self) -> int:
        return int(self.draw_means.shape[1])

    @property
    def rounding(self) -> np.ndarray:
        return np.square(self.combine) @ np.square(self.units) / 12

    def between(self, normal: np.ndarray | float = 0.0) -> np.ndarray:
        """Return plausible variances between draws, (K, M), one for each of M normal deviates.

        The default gives the median one.
        """
        # Chi-squared over its degrees of freedom, by Wilson and Hilferty's cube.
        width = 2 / (9 * self.draw_df[:, None])
        root = np.maximum(1 - width + np.sqrt(width) * normal, 0.05)
        noise = self.within[:, None] * self.draws / self.reps
        return np.maximum(self.draw_variance[:, None] / root**3 - noise, 0)

    def variance(self, within: np.ndarray, unit: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the variance of each gap, (K, M), given M variances `within` a draw.

        Both are in multiples of `unit`, and of one precision.
        """
        between, own_floor, paper_floor, rounding = (
            (np.reshape(part, (-1, 1)) / unit).astype(within.dtype)
            for part in (self.between(), self.own_floor**2, self.paper_floor**2, self.rounding)
        )
        ours = np.maximum(within / self.reps + between / self.draws, own_floor)
        return ours + np.maximum(within / self.paper_reps, paper_floor) + between + rounding

    @property
    def se(self) -> np.ndarray:
        """The standard error of each gap, (K, 1)."""
        return np.sqrt(self.variance(self.within[:, None]))

    def part(self, is_kept: np.ndarray) -> "Sample":
        """Return the sample with some of its numbers, (N,), and with the contrasts among those."""
        rows = ~self.combine[:, ~is_kept].any(axis=1)
        by_gap = ["gaps", "totals", "squares", "draw_means", "draw_variance", "draw_df"]
        by_gap += ["own_floor", "paper_floor"]
        arrays = {name: getattr(self, name)[rows] for name in by_gap}
        for name in ("ours", "units", "se_doubt", "rare_events", "is_log"):
            arrays[name] = getattr(self, name)[is_kept]
        places = [self.places[row] for row in np.flatnonzero(rows)]
        return replace(self, places=places, combine=self.combine[rows][:, is_kept], **arrays)


def sample_of(
    numbers: Sequence[Gap],
    draws: int,
    paper_reps: int | None,
    factors: Sequence[str] = (),
    paired: bool = True,
) -> Sample:
    """`factors` are the design's, which tell cells apart."""
    reps = len(numbers[0].terms)
    pairs = _pairs(numbers) if paired else []
    identity = np.eye(len(numbers))
    combine = np.vstack([identity, *(identity[a] - identity[b] for a, b in pairs)])
    own = np.array([_deviations(number.terms) for number in numbers])
    deviations = np.vstack([own, *(own[a] - own[b] for a, b in pairs)])
    draw_means, within = _split_by_draw(deviations, min(draws, reps))
    paper_reps = _paper_reps(numbers, within, paper_reps)

    own_floor = [number.own_floor for number in numbers]
    paper_floor = [number.paper_floor(paper_reps) for number in numbers]
    for a, b in pairs:
        # Two methods that seldom part have yet to show by how much they can.
        seldom = np.sum(~np.isclose(numbers[a].terms, numbers[b].terms)) < MIN_REPS
        event = NO_EVENT * max(own[a].std(), own[b].std()) if seldom else 0.0
        own_floor.append(max(own_floor[a], own_floor[b], event / reps))
        paper_floor.append(max(paper_floor[a], paper_floor[b], event / paper_reps))

    about = [(number, None) for number in numbers] + [(numbers[a], numbers[b]) for a, b in pairs]
    places = [
        _place(one, other, values, means, factors)
        for (one, other), values, means in zip(about, deviations, draw_means, strict=True)
    ]
    totals, squares = _grouped(within, paper_reps)
    df = max(draw_means.shape[1] - 1, 1)
    return Sample(
        places,
        reps,
        paper_reps,
        gaps=combine @ [number.ours - number.paper.value for number in numbers],
        ours=np.array([number.ours for number in numbers]),
        units=np.array([number.paper.unit for number in numbers]),
        combine=combine,
        totals=totals,
        squares=squares,
        draw_means=draw_means,
        draw_variance=np.square(draw_means).sum(axis=1) / df,
        draw_df=np.full(len(places), float(df)),
        own_floor=np.array(own_floor),
        paper_floor=np.array(paper_floor),
        se_doubt=np.array([number.se_doubt for number in numbers]),
        rare_events=np.array([_rare_event(number) for number in numbers]),
        is_log=np.array([number.is_log for number in numbers]),
    )


def across_cells(keys: Row | None, factors: Sequence[str]) -> Row | None:
    """The keys that stay the same down a column."""
    return keys and {name: x for name, x in keys.items() if name != "cell" and name not in factors}


def _place(
    one: Gap, other: Gap | None, values: np.ndarray, draw_means: np.ndarray, factors: Sequence[str]
) -> Place:
    against = other.keys if other else None
    column = canonical(
        [*(across_cells(keys, factors) for keys in (one.keys, against)), one.is_mean]
    )
    lower, upper = tail_of(values)
    skewness = skewness_of(draw_means)
    return Place(one.keys, against, column, one.paper.relation, one.is_mean, lower, upper, skewness)


def _pairs(numbers: Sequence[Gap]) -> list[tuple[int, int]]:
    by_metric: dict[tuple[str, object], list[int]] = {}
    for index, number in enumerate(numbers):
        if number.is_mean and not number.se_doubt:
            by_metric.setdefault((number.keys["metric"], number.term), []).append(index)
    pairs: list[tuple[int, int]] = []
    for methods in by_metric.values():
        few = len(methods) <= ALL_PAIRS
        pairs += itertools.combinations(methods, 2) if few else itertools.pairwise(methods)
    return pairs


def _rare_event(number: Gap) -> float:
    """For values that seldom leave one level, the farthest that they have gone; or else NaN."""
    known = number.terms[~np.isnan(number.terms)]
    distances = np.abs(known - np.median(known))
    is_rare = np.count_nonzero(distances) < min(MIN_REPS, len(known) / 4)
    return float(distances.max()) if is_rare and not number.se_doubt else math.nan


def _deviations(terms: np.ndarray) -> np.ndarray:
    """Centred values whose mean over all replications varies as that of the known ones does."""
    known = ~np.isnan(terms)
    return np.where(known, terms - terms[known].mean(), 0.0) / known.mean()


def _split_by_draw(deviations: np.ndarray, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's mean, and the deviations from it, scaled to have the within-draw variance."""
    reps = deviations.shape[1]
    draw = np.arange(reps) % draws
    means = _totals(deviations, draws) / np.bincount(draw)
    centred = means - means.mean(axis=1, keepdims=True)
    if reps < 2 * draws:  # the two cannot be told apart, so each is given all of the variance
        return centred * math.sqrt(2), deviations
    return centred, (deviations - means[:, draw]) * math.sqrt(reps / (reps - draws))


def _paper_reps(numbers: Sequence[Gap], within: np.ndarray, stated: int | None) -> int:
    """As many as the printed standard errors imply, but no more than the paper states."""
    variances = np.square(within[: len(numbers)]).mean(axis=1)
    implied = []
    for number, variance in zip(numbers, variances, strict=True):
        if number.paper.se is not None and variance:
            largest_se = number.paper.se + number.paper.se_unit / 2
            implied.append(variance / largest_se**2)
    if not implied:
        return stated or within.shape[1]
    return max(2, round(min(float(np.median(implied)), stated or math.inf)))


def _grouped(within: np.ndarray, paper_reps: int) -> tuple[np.ndarray, np.ndarray]:
    """Totals of the values and of their squares, in groups that keep resampling cheap."""
    reps = within.shape[1]
    size = 2 ** max(0, int(math.log2(min(reps, paper_reps) / MIN_GROUPS)))
    groups = min(reps // size, MAX_GROUPS)
    totals, squares = _totals(within, groups), _totals(np.square(within), groups)
    # The totals then give the variance of all the values, and not a rougher estimate of it.
    rough = np.square(totals).sum(axis=1)
    scale = np.sqrt(squares.sum(axis=1) / np.where(rough > 0, rough, 1.0))
    return totals * scale[:, None], squares


def _totals(values: np.ndarray, groups: int) -> np.ndarray:
    """Of each row, by its index modulo `groups`."""
    padded = np.pad(values, [(0, 0), (0, -values.shape[1] % groups)])
    return padded.reshape(len(values), -1, groups).sum(axis=1)
