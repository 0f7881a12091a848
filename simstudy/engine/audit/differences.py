"""Compares a replay with the kept values, and tells real differences from rounding and timings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simstudy.engine.audit.probes import Probe, is_local
from simstudy.engine.blocks import Block
from simstudy.engine.tasks import Column, Replayed
from simstudy.engine.worker.sketches import ROUNDING
from simstudy.store.outcomes import Output

Place = tuple[Column, Output]
FAILED: Output = ("failed", "")  # stands for whether the replication failed
# Rounding that varies from call to call, as when threads add float32 values in another order.
NOISE = 1e-4  # relative to the spread of the values
RESIDUAL = 1e-9  # of a value that should be 0, relative to the size of the data
LARGEST_RESIDUAL = 1e-8
_SURELY_TIMING = re.compile(r"seconds|secs?\b|elapsed|(run|cpu|wall|fit)[_. ]?time", re.IGNORECASE)
_PERHAPS_TIMING = re.compile(r"time|timing|duration|(\b|_)ms\b", re.IGNORECASE)


@dataclass(frozen=True)
class Comparison:
    """One output's values in the same replications, from two computations."""

    first: np.ndarray
    second: np.ndarray
    size: float  # of a typical value
    spread: float  # between replications
    size_of_data: float
    seconds: np.ndarray  # that each replication of the second took

    def differs(self, allowed: float = 0.0) -> bool:
        first, second = self.first, self.second
        with np.errstate(invalid="ignore"):
            rounding = ROUNDING * np.maximum(np.minimum(np.abs(first), np.abs(second)), self.size)
            is_close = np.abs(first - second) <= np.maximum(rounding, allowed)
        return not (is_close | (first == second) | (np.isnan(first) & np.isnan(second))).all()

    @property
    def is_only_rounding(self) -> bool:
        if not self.differs(NOISE * self.spread):
            return True
        residual = min(RESIDUAL * (self.size_of_data or 1e-3), LARGEST_RESIDUAL)
        with np.errstate(over="ignore"):
            is_float32 = np.array_equal(self.second, self.second.astype(np.float32))
        if is_float32:
            residual = min(NOISE * self.size_of_data, NOISE)
        return not self.differs(residual)

    @property
    def could_be_timing(self) -> bool:
        return bool(((self.second > 0) & (self.second <= self.seconds)).all())

    @property
    def is_discrete(self) -> bool:
        return bool((np.nan_to_num(self.second) % 1 == 0).all())


def differences(
    probe: Probe, replayed: Replayed, earlier: Replayed | None = None
) -> dict[Place, Comparison]:
    """Return where a replay differs from the kept values, or from an earlier replay."""
    found = {}
    for column in probe.columns:
        for output, comparison in _comparisons(probe, column, replayed, earlier):
            if comparison.differs():
                found[column, output] = comparison
    return found


def is_timing(name: str, comparison: Comparison, varies: bool) -> bool:
    """Tell whether a value is a method's own running time. `varies`: between two replays."""
    if _SURELY_TIMING.search(name):
        return True
    return varies and (comparison.could_be_timing or bool(_PERHAPS_TIMING.search(name)))


def _comparisons(
    probe: Probe, column: Column, replayed: Replayed, earlier: Replayed | None
) -> Iterator[tuple[Output, Comparison]]:
    key = column.key
    kept = {rep: row[key] for rep, row in earlier.blocks.items()} if earlier else probe.blocks[key]
    pairs = [(kept[rep], row[key]) for rep, row in replayed.blocks.items() if rep in kept]
    pairs = [pair for pair in pairs if not any(map(is_local, pair))]
    if not pairs:
        return
    has_failed = np.array([[bool(block.failures) for block in pair] for pair in pairs], float).T
    yield FAILED, Comparison(has_failed[0], has_failed[1], 0, 0, 0, np.zeros(len(pairs)))
    pairs = [pair for pair in pairs if not any(block.failures for block in pair)]
    seconds = np.array([second.cost.alone for _, second in pairs])
    size_of_data = max(max(sketch.data[::2], default=0.0) for sketch in replayed.sketches.values())
    for output in dict.fromkeys(output for pair in pairs for b in pair for output in b.rows):
        first, second = np.array([[_value(b, output) for b in pair] for pair in pairs]).T
        size, spread = probe.scales[key].get(output, (0.0, 0.0))
        yield output, Comparison(first, second, size, spread, size_of_data, seconds)


def _value(block: Block, output: Output) -> float:
    return float(block.rows[output][0]) if output in block.rows else np.nan
