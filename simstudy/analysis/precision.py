"""Runs each cell until its standard errors meet a target."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from simstudy.analysis.measures.moments import NO_EVENT, event_size, moments
from simstudy.errors import unknown
from simstudy.store.outcomes import Sample


@dataclass(frozen=True)
class Precision:
    """The rule sees only a cell's first n values, so where it stops depends on nothing else."""

    target: float | Mapping[str, float]  # for every metric, or for the metrics named
    most: int

    def more_reps(self, cell: list[Sample]) -> int | None:
        """The number of replications at which to look again; None to stop."""
        reps, excess = cell[0].values.shape[1], self._excess(cell)
        if excess <= 1 or reps >= self.most:
            return None
        # An error falls as 1 / sqrt(n). Early estimates of it are rough, hence the cap on growth.
        return min(math.ceil(reps * min(1.1 * excess**2, 4)), self.most)

    def short_cells(self, samples: Iterable[list[Sample]]) -> list[int]:
        return [cell[0].keys["cell"] for cell in samples if self._excess(cell) > 1]

    def _excess(self, cell: list[Sample]) -> float:
        """The largest ratio of a standard error to its target."""
        metrics = dict.fromkeys(metric for sample in cell for metric, _ in sample.outputs)
        targets = self.target
        if not isinstance(targets, Mapping):
            targets = dict.fromkeys(metrics, targets)
        for metric in targets.keys() - metrics.keys():
            if any(len(sample.errors) < sample.values.shape[1] for sample in cell):
                raise unknown("metric", metric, metrics, " under `precision`")
        ratios = [0.0]
        for sample in cell:
            for (metric, _), values in zip(sample.outputs, sample.values, strict=True):
                found = moments(values, sample.draws)
                if metric in targets and found.count > 1:
                    # A rate that has yet to see an event has a sample variance of 0.
                    floor = NO_EVENT * event_size(values) / found.count
                    ratios.append(max(found.mcse, floor) / targets[metric])
        return max(ratios)
