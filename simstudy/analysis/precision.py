"""Runs each cell until its standard errors meet a target."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.analysis.measures.averages import RATES
from simstudy.analysis.measures.estimates import Estimate, estimates
from simstudy.analysis.measures.specs import Measure
from simstudy.errors import unknown
from simstudy.store.outcomes import Outcome

MOST_GROWTH = 4  # between two looks, since early estimates of an error are rough
# A skewed sample has probably yet to see its large values, and so understates its own error.
REPS_PER_SQUARED_SKEWNESS = 50
# A loss that occurs 1% of the time is then missed by less than 1% of the cells.
LEAST_REPS_IF_SKEWED = 500
SKEWED = 0.8  # a normal sample of 100 has a skewness beyond this once in 500 times


@dataclass(frozen=True)
class Precision:
    """The rule sees only a cell's first n values, so where it stops depends on nothing else."""

    target: float | Mapping[str, float]  # for every measure, or for those named
    most: int
    measures: Sequence[Measure] = ()
    seed: int = 0

    def more_reps(self, cell: list[Outcome]) -> int | None:
        """The number of replications at which to look again; None to stop."""
        reps = cell[0].values.shape[1]
        growth = max((_growth(*pair) for pair in self._targeted(cell)), default=0.0)
        if growth <= 1 or reps >= self.most:
            return None
        return min(math.ceil(reps * min(1.1 * growth, MOST_GROWTH)), self.most)

    def short_cells(self, cells: Iterable[list[Outcome]]) -> list[int]:
        """Those with an error above its target."""
        return [
            cell[0].keys["cell"]
            for cell in cells
            if any(_error(found) > target for found, target in self._targeted(cell))
        ]

    def _targeted(self, cell: list[Outcome]) -> Iterator[tuple[Estimate, float]]:
        """A target may name a measure, or else a metric for its mean."""
        found = [e for one in cell for e in estimates(one, cell, self.measures, self.seed)]
        labels = dict.fromkeys(one.measure.label for one in found)
        if not isinstance(self.target, Mapping):
            targets: Mapping[str, float] = dict.fromkeys(labels, self.target)
        else:
            targets = _with_each_quantile(self.target, labels)
        if self.measures and targets.keys() - labels.keys():
            means = [e for one in cell for e in estimates(one, cell, (), self.seed)]
            found += [one for one in means if one.measure.label not in labels]
            labels = dict.fromkeys(one.measure.label for one in found)
        for name in targets.keys() - labels.keys():
            if any(one.count for one in found):
                raise unknown(
                    "measure" if self.measures else "metric", name, labels, " under `precision`"
                )
        for one in found:
            if one.measure.label in targets and one.count > 1:
                yield one, targets[one.measure.label]


def _with_each_quantile(targets: Mapping[str, float], labels: Iterable[str]) -> dict[str, float]:
    """Give the target of `tail` to `tail[0.1]` and `tail[0.9]`, unless they have their own."""
    labels = list(labels)
    expanded: dict[str, float] = {}
    for name, target in targets.items():
        members = [label for label in labels if label.startswith(f"{name}[")]
        if name in labels or not members:
            members = [name]
        expanded |= {label: targets.get(label, target) for label in members}
    return expanded


def _error(found: Estimate) -> float:
    """Infinite if it cannot be estimated yet, as for a far quantile."""
    return math.inf if math.isnan(found.mcse) else max(found.mcse, found.least_error(found.count))


def _may_hide_rare_loss(found: Estimate) -> bool:
    """Tell whether the values are skewed or all 0, other than those of a rate or a quantile."""
    measure = found.measure
    values = found.terms[found.used] / (measure.times or 1)
    if (measure.builtin and measure.name in RATES) or measure.counts_infinite:
        return False
    if not np.isfinite(values).all() or not values.std():
        return not values.any()
    if np.isin(np.round(values, 9), (0, 1)).all():
        return False
    return bool(abs(np.mean((values - values.mean()) ** 3)) > SKEWED * values.std() ** 3)


def _growth(found: Estimate, target: float) -> float:
    """By what factor the replications must grow, given that an error falls as 1 / sqrt(n)."""
    growth = (_error(found) / target) ** 2
    influence = found.influence[found.used]
    if _may_hide_rare_loss(found):
        growth = max(growth, LEAST_REPS_IF_SKEWED / len(found.used))
    if not math.isfinite(growth) or len(np.unique(influence)) <= 3 or not influence.std():
        return growth  # so few values are a rate or a quantile, which have no tail to miss
    z = (influence - influence.mean()) / influence.std()
    skewness, kurtosis = np.mean(z**3), np.mean(z**4)
    one_error_more = 1 + math.sqrt(max(kurtosis - 1, 0) / len(z))  # of the variance itself
    return float(max(growth * one_error_more, REPS_PER_SQUARED_SKEWNESS * skewness**2 / len(z)))
