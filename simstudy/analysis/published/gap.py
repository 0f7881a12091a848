"""One printed number against ours: the gap and its variance, for its own verdict and the table's.

docs/verdicts.md has the formulas.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.analysis.measures.estimates import Estimate
from simstudy.analysis.measures.moments import (
    NO_EVENT,
    TAIL,
    Moments,
    moments,
    squared_deviations,
    t_quantile,
)
from simstudy.plan.grid import Row

MIN_REPS = 30
FEW = 5  # a variance rests on a few values if the largest makes up a fifth of it


@dataclass(frozen=True)
class Paper:
    """What is known of a printed number, on the scale of ours."""

    value: float
    unit: float  # the size of its last digit
    reps: int
    relation: str = "="
    se: float | None = None
    se_unit: float = 0.0  # the size of the last digit of `se`
    rare_loss: float = 0.0  # the size of losses so rare that a shorter run may have met none


@dataclass(frozen=True)
class Gap:
    """Ours less the paper's, on the scale on which they are compared.

    That is the printed scale, except for an sd. `scale` turns a gap back into the printed units.
    """

    keys: Row  # those of its row in the comparison
    ours: float
    paper: Paper
    terms: np.ndarray  # (reps,), whose mean varies as `ours` does; NaN where there is none
    draws: int = 1
    own_floor: float = 0.0  # the least Monte Carlo error that our number can have
    paper_floor: Callable[[int], float] = lambda reps: 0.0  # and the paper's, by its replications
    scale: float = 1.0
    is_log: bool = False  # the number is the logarithm of a mean, and the terms average 1
    # The relative error of our standard error, where the terms cannot show it: a quantile's rests
    # on a density. How two such numbers move together is known too roughly for a contrast.
    se_doubt: float = 0.0
    term: object = None  # of a vector estimand; only numbers of one term are contrasted

    @property
    def is_mean(self) -> bool:
        """Tell whether it is a plain number, as opposed to a spread or a bound."""
        return self.keys["statistic"] == "mean" and self.paper.relation == "="

    @functools.cached_property
    def moments(self) -> Moments:
        return moments(self.terms, self.draws)

    @property
    def rounding(self) -> float:
        return self.paper.unit**2 / 12

    @property
    def variance(self) -> float:
        """Return our Monte Carlo variance + the paper's + that of its one draw + its rounding."""
        if len(self.terms) == 0:  # a calculation
            return self.rounding
        found, paper = self.moments, self.paper
        if found.count < 2:
            return math.nan
        theirs = math.sqrt(found.within / paper.reps) if paper.se is None else paper.se
        theirs = max(theirs, self.paper_floor(paper.reps))
        own = max(found.mcse, self.own_floor)
        return own**2 + theirs**2 + found.between + self.rounding

    def judged(self) -> dict[str, float | str]:
        """Return z = gap / SE, and whether it passes the t quantile with the tail of 4.

        A printed bound that is met has z = 0.
        """
        se = math.sqrt(self.variance)
        z = (self.ours - self.paper.value) / se
        z = {"=": z, ">": min(z, 0.0), "<": max(z, 0.0)}[self.paper.relation]
        df = self.moments.df
        limit = t_quantile(TAIL, df) if df else 4.0
        verdict = "agrees" if abs(z) <= limit else "differs"
        se *= self.scale
        return {"se": se, "z": z, "detectable": limit * se, "verdict": verdict}


def exact_gap(keys: Row, value: float, paper: Paper) -> Gap:
    """Return the gap of a calculation, which has only the paper's rounding."""
    return Gap(keys, value, paper, np.empty(0))


def gap_of_mean(keys: Row, found: Estimate, paper: Paper, siblings: Sequence[Estimate] = ()) -> Gap:
    """Return the gap of a mean or another measure. `siblings` are those of the other methods."""
    # A quantile among ties jumps a whole step at a time, and so often that this is no far gap.
    times = 1 if found.ordered is None else 2
    least_error = functools.cache(lambda reps: times * found.least_error(reps, siblings))
    own_floor = 0.0
    if found.count:
        unseen = NO_EVENT * paper.rare_loss * (1 / found.count - 1 / paper.reps)
        own_floor = max(least_error(found.count), unseen)
    return Gap(
        keys,
        found.value,
        paper,
        found.terms,
        found.draws,
        own_floor,
        least_error,
        se_doubt=se_doubt(found),
        term=found.at,
    )


def sd_within_draws(values: np.ndarray, draws: int) -> float:
    """Return the sd that a paper would print, which has only one draw of the fixed part."""
    return math.sqrt(moments(squared_deviations(values, draws), draws).mean)


def gap_of_sd(keys: Row, values: np.ndarray, draws: int, paper: Paper) -> Gap:
    """Return the gap of an sd s from a printed t: log s^2 - log t^2, by the delta method.

    If few values make up our variance, or most values are tied, one of the two samples may have met
    almost no large value. A ratio then says nothing, and the gap is s^2 - t^2. The paper's variance
    may be that of a single value, so its error is at least its own size.
    """
    squares = squared_deviations(values, draws)
    ours, printed, unit = sd_within_draws(values, draws), paper.value, paper.unit
    if rests_on_few(squares) or is_mostly_tied(values) or not min(ours, printed) > unit:
        variance = Paper(printed**2, unit * (ours + printed + unit), paper.reps)
        floor = printed**2 if rests_on_few(squares) else 0.0
        scale = 1 / (ours + printed + unit)
        return Gap(keys, ours**2, variance, squares, draws, 0.0, lambda reps: floor, scale)
    logarithm = Paper(2 * math.log(printed), 2 * unit / printed, paper.reps)
    gap = 2 * math.log(ours / printed)
    scale = (ours - printed) / gap if gap else ours / 2
    terms = squares / ours**2
    return Gap(keys, 2 * math.log(ours), logarithm, terms, draws, scale=scale, is_log=True)


def rests_on_few(squares: np.ndarray) -> bool:
    """Tell whether the largest of some squared deviations is a fifth of their sum, or all are 0."""
    return bool(squares[squares > 0].max(initial=0.0) * FEW >= np.nansum(squares))


def is_mostly_tied(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return bool(2 * np.count_nonzero(known == np.median(known)) > len(known))


def se_doubt(found: Estimate) -> float:
    """A quantile's error rests on the spacing of about 4 sqrt(n q (1 - q)) values.

    A user's own measure may be a quantile, so it is taken for a median.
    """
    if found.measure.builtin and not found.measure.counts_infinite:
        return 0.0
    q = found.measure.settings.get("q", 0.5) if found.measure.builtin else 0.5
    return max(4 * math.sqrt(found.count * q * (1 - q)), 1.0) ** -0.5
