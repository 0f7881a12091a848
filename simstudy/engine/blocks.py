"""A block: the values of one metric of one fit, over consecutive replications."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simstudy.store.outcomes import Output, Point


@dataclass(frozen=True)
class Failure:
    message: str
    local: bool = False  # due to this machine, as a timeout is, and so never cached


class Cost(NamedTuple):
    """Seconds for one replication of a method, with its metrics."""

    alone: float = 0.0  # if its data are drawn for it alone
    shared: float = 0.0  # with its share of the drawing, among all the methods


@dataclass
class Block:
    start: int
    stop: int
    rows: dict[Output, np.ndarray] = field(default_factory=dict)  # NaN where there is no value
    failures: dict[int, Failure] = field(default_factory=dict)  # by replication
    files: dict[str, str] = field(default_factory=dict)  # those that were read, with checksums
    cost: Cost = field(default_factory=Cost)
    warnings: dict[str, list[int]] = field(default_factory=dict)  # each message's replications
    # The rows of a vector are views of one array, so that a replication is written in one step.
    _vectors: dict[tuple[str, Sequence[Point]], np.ndarray] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return self.stop - self.start

    @property
    def values(self) -> np.ndarray:
        """(outputs, replications)"""
        return np.array(list(self.rows.values())).reshape(len(self.rows), self.count)

    def row(self, output: Output) -> np.ndarray:
        if output not in self.rows:
            self.rows[output] = np.full(self.count, np.nan)
        return self.rows[output]

    def write(self, name: str, points: Sequence[Point], rep: int, values: Any) -> None:
        """Put one replication's values, one for each point, into the rows of a name."""
        table = self._vectors.get((name, points))
        if table is None:
            outputs = [(name, point) for point in points]
            if len(set(outputs) - self.rows.keys()) < len(outputs):  # the points have changed
                for output, value in zip(outputs, values, strict=True):
                    self.row(output)[rep - self.start] = value
                return
            table = self._vectors[name, points] = np.full((len(points), self.count), np.nan)
            self.rows.update(zip(outputs, table, strict=True))
        table[:, rep - self.start] = values

    def warn(self, rep: int, messages: Iterable[str]) -> None:
        for message in messages:
            self.warnings.setdefault(message, []).append(rep)

    def fail(self, rep: int, failure: Failure) -> None:
        self.failures[rep] = failure
        for row in self.rows.values():
            row[rep - self.start] = np.nan

    def local_failures(self) -> Iterator["Block"]:
        """A block for each failure that is due to this machine."""
        for rep, failure in self.failures.items():
            if failure.local:
                yield Block(rep, rep + 1, failures={rep: failure}, files=self.files)

    def cacheable_parts(self) -> Iterator["Block"]:
        """All but the failures that are due to this machine."""
        local = sorted(rep for rep, failure in self.failures.items() if failure.local)
        for before, stop in itertools.pairwise([self.start - 1, *local, self.stop]):
            if before + 1 < stop:
                yield merge([self], before + 1, stop) if local else self


def merge(blocks: Sequence[Block], start: int, stop: int) -> Block:
    """One block for the replications [start, stop), from blocks that overlap them."""
    blocks = sorted((b for b in blocks if b.start < stop and b.stop > start), key=lambda b: b.start)
    merged = Block(start, stop, cost=typical_cost(blocks))
    for block in blocks:
        low, high = max(start, block.start), min(stop, block.stop)
        for output, row in block.rows.items():
            piece = row[low - block.start : high - block.start]
            merged.row(output)[low - start : high - start] = piece
        merged.failures |= {rep: f for rep, f in block.failures.items() if low <= rep < high}
        merged.files |= block.files
        for message, reps in block.warnings.items():
            if inside := [rep for rep in reps if low <= rep < high]:
                merged.warnings.setdefault(message, []).extend(inside)
    return merged


def typical_cost(blocks: Sequence[Block]) -> Cost:
    """That of the median replication, since the first ones pay for imports and compilation."""
    to_go = sum(block.count for block in blocks) / 2
    for block in sorted(blocks, key=lambda block: block.cost):
        to_go -= block.count
        if to_go <= 0:
            return block.cost
    return Cost()


def gaps(blocks: Iterable[Block], stop: int, start: int = 0) -> list[tuple[int, int]]:
    """The ranges of [start, stop) that no block covers."""
    found, reached = [], start
    for low, high in [*sorted((b.start, b.stop) for b in blocks), (stop, stop)]:
        if reached < min(low, stop):
            found.append((reached, min(low, stop)))
        reached = max(reached, high)
    return found
