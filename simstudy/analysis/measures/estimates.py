"""A measure of one method in one cell, with its Monte Carlo error.

Tables, paired differences, `precision` and verdicts all get their numbers here.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.analysis.measures import formulas
from simstudy.analysis.measures.averages import AVERAGES
from simstudy.analysis.measures.bootstrap import bootstrap
from simstudy.analysis.measures.moments import NO_EVENT, Moments, draw_of, event_size, moments
from simstudy.analysis.measures.specs import FIT_INPUTS, Measure, mean_of_metric
from simstudy.errors import InputError, StudyError, describe
from simstudy.store.outcomes import CONVERGED, ESTIMATE_PARTS, Outcome, Point


@dataclass
class Estimate:
    measure: Measure
    at: Point  # the term, or the point on a curve
    value: float
    influence: np.ndarray  # (reps,); NaN if a replication is not used, or there is no error
    used: np.ndarray  # (reps,)
    failed: int
    draws: int
    ordered: np.ndarray | None = None  # the values, of a quantile

    @functools.cached_property
    def moments(self) -> Moments:
        return moments(self.influence, self.draws)

    @property
    def mcse(self) -> float:
        return self.moments.mcse

    @property
    def count(self) -> int:
        return int(self.used.sum())

    @property
    def terms(self) -> np.ndarray:
        """Values whose mean is the measure, and varies as it does: for a mean, the metric."""
        return self.value + self.influence

    def least_error(self, reps: int, others: Sequence["Estimate"] = ()) -> float:
        """A floor for the error at so many replications, for values that move in steps.

        A rate with no event yet has a sample variance of 0, and so has a quantile among ties.
        A constant borrows the size of a step from `others`.
        """
        if self.ordered is not None:
            q = self.measure.settings.get("q", 0.5)
            margin = 4 * math.sqrt(q * (1 - q) / reps)
            ends = (formulas.sorted_quantile(self.ordered, q + s * margin) for s in (-1, 1))
            reach = max(abs(end * self.measure.times - self.value) for end in ends)
            has_ties = len(np.unique(self.ordered)) < len(self.ordered) / 2
            return reach / 4 if has_ties and math.isfinite(reach) else 0.0
        if not self.measure.is_mean or self.measure.relative_to:
            return 0.0
        times = abs(self.measure.times) or 1.0
        step = event_size(self.terms / times, (other.terms / times for other in others))
        return NO_EVENT * step * times / reps


def estimates(
    outcome: Outcome, cell: list[Outcome], measures: Sequence[Measure], seed: int
) -> Iterator[Estimate]:
    """Each measure at each of its points; with no measures, the mean of each metric."""
    if not measures:
        for (metric, at), _ in outcome.metrics():
            yield estimate(mean_of_metric(metric), at, outcome, cell, seed)
    for measure in measures:
        for at in points(measure, outcome):
            yield estimate(measure, at, outcome, cell, seed)


def estimate(
    measure: Measure,
    at: Point,
    outcome: Outcome,
    cell: list[Outcome],
    seed: int,
    among: np.ndarray | bool = True,
) -> Estimate:
    """`among` limits the replications. A ratio uses those in which both methods have a value."""
    involved = [outcome]
    if measure.relative_to is not None:
        involved.append(_denominator(measure, outcome, cell))
    with np.errstate(all="ignore"):
        inputs = [_arrays(measure, one, at) for one in involved]
        if measure.per_replication:
            own, other = inputs
            inputs = [{key: own[key] / other[key] for key in own}]
    stacked = np.array([values for arrays in inputs for values in arrays.values()])
    missing = np.isnan(stacked) if measure.counts_infinite else ~np.isfinite(stacked)
    used = ~missing.any(axis=0) & among
    failed = len({rep for one in involved for rep in one.errors if not used[rep]})
    value, influence, ordered = math.nan, np.full(len(used), math.nan), None
    if used.any():
        draw = draw_of(len(used), outcome.draws)[used]
        with np.errstate(all="ignore"):
            found = [
                _apply(measure, {k: x[used] for k, x in a.items()}, draw, seed) for a in inputs
            ]
            value, influence[used] = formulas.ratio(*found) if len(found) == 2 else found[0]
        if measure.builtin and measure.counts_infinite and len(found) == 1:
            ordered = np.sort(stacked[0, used])
    times = measure.times
    return Estimate(
        measure, at, times * value, times * influence, used, failed, outcome.draws, ordered
    )


def difference(
    one: Estimate, outcome: Outcome, other: Outcome, cell: list[Outcome], seed: int
) -> Estimate:
    """A method's measure less another's, on the replications that both have."""
    second = estimate(one.measure, one.at, other, cell, seed, one.used)
    if not np.array_equal(second.used, one.used):
        one = estimate(one.measure, one.at, outcome, cell, seed, second.used)
    gap, influence = one.value - second.value, one.influence - second.influence
    measure = one.measure
    if measure.builtin and measure.name == "mean" and not measure.relative_to and second.count:
        # Subtracting first keeps the digits that two large means would lose.
        x, y = (_values(o, measure.inputs["x"], one.at)[second.used] for o in (outcome, other))
        gap = measure.times * float(np.mean(x - y))
    return Estimate(one.measure, one.at, gap, influence, second.used, 0, one.draws)


def counterparts(outcome: Outcome, cell: list[Outcome], label: str) -> list[Outcome]:
    """The outcomes of the method `label` at the same levels of the factors that both have."""
    keys = {name: level for name, level in outcome.keys.items() if name != "method"}
    return [
        other
        for other in cell
        if other.keys["method"] == label
        and all(other.keys.get(name, level) == level for name, level in keys.items())
    ]


def points(measure: Measure, outcome: Outcome) -> list[Point]:
    """Return the terms, or the points of a curve, at which a measure is taken."""
    names = set(measure.inputs.values())
    if CONVERGED in names:  # it is the same for every term, and stands beside each one's measures
        return [*outcome.terms] or [None]
    own = {name for name, _ in outcome.outputs}
    names |= {ESTIMATE_PARTS[name] for name in names - own if name in ESTIMATE_PARTS}
    found = [at for name, at in outcome.outputs if name in names and at is not None]
    return [*dict.fromkeys(found)] or [None]


def _arrays(measure: Measure, outcome: Outcome, at: Point) -> dict[str, np.ndarray]:
    """Return the values that a measure summarises, each (reps,), by its function's parameters."""
    if measure.is_average:
        part = functools.cache(lambda name: _values(outcome, FIT_INPUTS[name], at))
        return {"x": AVERAGES[measure.name](part, **measure.settings)}
    arrays = {key: _values(outcome, name, at) for key, name in measure.inputs.items()}
    if measure.per_replication and measure.builtin and measure.name == "mse":
        return {"x": np.square(arrays["estimate"] - arrays["truth"])}
    return arrays


def _values(outcome: Outcome, name: str, at: Point) -> np.ndarray:
    """A number serves at every point of a curve. What a method lacks is NaN."""
    part = ESTIMATE_PARTS.get(name, "")
    for output in ((name, at), (name, None), (part, at), (part, None)):
        if output in outcome.row_of:
            return outcome.values[outcome.row_of[output]]
    return np.full(outcome.values.shape[1], math.nan)


def _denominator(measure: Measure, outcome: Outcome, cell: list[Outcome]) -> Outcome:
    found = counterparts(outcome, cell, str(measure.relative_to))
    if len(found) > 1:
        raise InputError(
            f"The measure {measure.label!r} is relative to {measure.relative_to!r}, which has "
            "several levels of a setting. Give the one that you mean a label of its own."
        )
    return found[0] if found else Outcome({}, [], outcome.values[:0], {})


def _apply(
    measure: Measure, arrays: dict[str, np.ndarray], draw: np.ndarray, seed: int
) -> formulas.Linearised:
    if measure.is_mean and "x" in arrays:
        return formulas.mean(arrays["x"])
    if measure.builtin:
        draws = {"draws": draw} if measure.counts_infinite else {}
        formula = (formulas.OF_A_METRIC | formulas.OF_AN_ESTIMATE)[measure.name]
        return formula(**arrays, **measure.settings, **draws)
    if (function := measure.function) is None:
        raise InputError(
            f"The measure {measure.name!r} is your own, and a results folder holds no code. "
            "Import the file that names it with @simstudy.measure, and load the folder again."
        )

    def statistic(reps: np.ndarray) -> float:
        resampled = {name: values[reps] for name, values in arrays.items()}
        try:
            return float(function(**resampled, **measure.settings))
        except Exception as error:
            raise StudyError(
                f"The measure {measure.label!r} must return one number, but: {describe(error)}"
            ) from error

    return bootstrap(statistic, draw, seed)
