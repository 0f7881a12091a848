"""A block: one metric of one fit over consecutive replications."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# A metric's key in the dict that it returned ("" for a bare number), and the point on its curve.
Output = tuple[str, float | None]


class Cost(NamedTuple):
    """Seconds for one replication of a method, with its metrics."""

    alone: float = 0.0  # if its data are drawn for it alone
    shared: float = 0.0  # with its share of the drawing, among all the methods


@dataclass
class Block:
    start: int
    outputs: list[Output]
    values: np.ndarray  # (outputs, replications); NaN where there is no value
    errors: dict[int, str] = field(default_factory=dict)  # by replication
    local: set[int] = field(default_factory=set)  # failures due to this machine, never cached
    files: dict[str, str] = field(default_factory=dict)  # those that were read, with checksums
    cost: Cost = field(default_factory=Cost)

    @property
    def stop(self) -> int:
        return self.start + self.values.shape[1]

    def lasting(self) -> Iterator["Block"]:
        """The pieces that may be cached: all but the failures that are due to this machine."""
        edges = [self.start - 1, *sorted(self.local), self.stop]
        for before, stop in itertools.pairwise(edges):
            if (start := before + 1) < stop:
                values = self.values[:, start - self.start : stop - self.start]
                errors = {rep: text for rep, text in self.errors.items() if start <= rep < stop}
                yield Block(start, self.outputs, values, errors, files=self.files, cost=self.cost)


def merge(blocks: Sequence[Block], start: int, stop: int) -> Block:
    """One block for the replications [start, stop), from blocks that cover them."""
    blocks = sorted((b for b in blocks if b.start < stop and b.stop > start), key=lambda b: b.start)
    outputs = list(dict.fromkeys(output for block in blocks for output in block.outputs))
    row_of = {output: row for row, output in enumerate(outputs)}
    merged = Block(start, outputs, np.full((len(outputs), stop - start), np.nan))
    for block in blocks:
        low, high = max(start, block.start), min(stop, block.stop)
        piece = block.values[:, low - block.start : high - block.start]
        merged.values[[row_of[o] for o in block.outputs], low - start : high - start] = piece
        merged.errors |= {rep: text for rep, text in block.errors.items() if low <= rep < high}
        merged.local |= block.local
        merged.files |= block.files
    merged.cost = typical_cost(blocks)
    return merged


def typical_cost(blocks: Sequence[Block]) -> Cost:
    """That of the median replication, since the first ones pay for imports and compilation."""
    to_go = sum(block.values.shape[1] for block in blocks) / 2
    for block in sorted(blocks, key=lambda block: block.cost):
        to_go -= block.values.shape[1]
        if to_go <= 0:
            return block.cost
    return Cost()


def gaps(blocks: Iterable[Block], stop: int) -> list[tuple[int, int]]:
    """The ranges of [0, stop) that no block covers."""
    found, reached = [], 0
    for low, high in [*sorted((b.start, b.stop) for b in blocks), (stop, stop)]:
        if reached < min(low, stop):
            found.append((reached, min(low, stop)))
        reached = max(reached, high)
    return found
