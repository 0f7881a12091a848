"""Runs each cell until its standard errors meet a target."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from simstudy.analysis.measures.moments import NO_EVENT, event_size, moments
from simstudy.errors import unknown
from simstudy.store.outcomes import Outcome


@dataclass(frozen=True)
class Precision:
    """The rule sees only a cell's first n values, so where it stops depends on nothing else."""

    target: float | Mapping[str, float]  # for every metric, or for the metrics named
    most: int

    def more_reps(self, cell: list[Outcome]) -> int | None:
        """The number of replications at which to look again; None to stop."""
        reps, excess = cell[0].values.shape[1], self._excess(cell)
        if excess <= 1 or reps >= self.most:
            return None
        # An error falls as 1 / sqrt(n). Early estimates of it are rough, hence the cap on growth.
        return min(math.ceil(reps * min(1.1 * excess**2, 4)), self.most)

    def short_cells(self, outcomes: Iterable[list[Outcome]]) -> list[int]:
        return [cell[0].keys["cell"] for cell in outcomes if self._excess(cell) > 1]

    def _excess(self, cell: list[Outcome]) -> float:
        """The largest ratio of a standard error to its target."""
        metrics = dict.fromkeys(metric for outcome in cell for metric, _ in outcome.outputs)
        targets = self.target
        if not isinstance(targets, Mapping):
            targets = dict.fromkeys(metrics, targets)
        for metric in targets.keys() - metrics.keys():
            if any(len(outcome.errors) < outcome.values.shape[1] for outcome in cell):
                raise unknown("metric", metric, metrics, " under `precision`")
        ratios = [0.0]
        for outcome in cell:
            for (metric, _), values in zip(outcome.outputs, outcome.values, strict=True):
                found = moments(values, outcome.draws)
                if metric in targets and found.count > 1:
                    # A rate that has yet to see an event has a sample variance of 0.
                    floor = NO_EVENT * event_size(values) / found.count
                    ratios.append(max(found.mcse, floor) / targets[metric])
        return max(ratios)
