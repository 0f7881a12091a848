"""Chooses the replications that the audit replays."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.engine.blocks import Block, merge, typical_cost
from simstudy.engine.packing import Packer, digest
from simstudy.engine.tasks import Column, Source, by_call
from simstudy.store.outcomes import Output

CELLS = 8  # of each method
FEW = 8  # replications, if the values are continuous: any change then shows in the first
MANY = 256  # if some are not: a change to a rule that gives 0 or 1 shows in only a few


@dataclass
class Probe:
    """Some replications of one method in one cell, with the values that they gave."""

    source: Source
    columns: tuple[Column, ...]
    reps: list[int]  # the most telling first
    blocks: dict[str, dict[int, Block]]  # by column key, then by replication
    scales: dict[str, dict[Output, tuple[float, float]]]  # by column key: see `_scale`
    seconds: float  # to replay one
    files: list[tuple[str, str]]  # those that were read, with their checksums


class Probes:
    """For each method that involves a user's plug-in, probes in a few cells chosen by lot."""

    def __init__(self, packer: Packer, builtin_too: bool, of_shards: bool = False) -> None:
        self._of_shards = of_shards
        self.seconds = 0.0  # what the values that were offered cost to compute
        self._packer, self._builtin_too = packer, builtin_too
        self._chosen: dict[tuple[str, str], dict[str, list[Probe]]] = {}

    def wants(self, source: Source, columns: Iterable[Column]) -> bool:
        return any(self._has_room(source, call) for call in self._calls(source, columns))

    def offer(
        self, source: Source, columns: Iterable[Column], blocks: Mapping[str, list[Block]]
    ) -> None:
        columns = [column for column in columns if blocks.get(column.key)]
        for column in {column.method.key: column for column in columns}.values():
            count = sum(block.count for block in blocks[column.key])
            self.seconds += count * typical_cost(blocks[column.key]).shared
        for call in self._calls(source, columns):
            if self._has_room(source, call) and (
                probe := _probe(source, call, blocks, self._of_shards)
            ):
                cells = self._chosen.setdefault(_pair(source, call), {})
                cells.setdefault(lot(source), []).append(probe)
                if len(cells) > CELLS:
                    del cells[max(cells)]

    def by_method(self) -> list[list[Probe]]:
        """Each method's probes, the cheapest first."""
        groups = [itertools.chain.from_iterable(cells.values()) for cells in self._chosen.values()]
        return [sorted(group, key=lambda probe: probe.seconds) for group in groups]

    def _calls(self, source: Source, columns: Iterable[Column]) -> list[tuple[Column, ...]]:
        def is_audited(column: Column) -> bool:
            if column.metric is None:  # timings never come back, and sketches cover the estimate
                return False
            steps = (source.design, column.method, column.metric)
            return self._builtin_too or not all(self._packer[s.packed_id].builtin for s in steps)

        return by_call(filter(is_audited, columns))

    def _has_room(self, source: Source, call: tuple[Column, ...]) -> bool:
        cells = self._chosen.get(_pair(source, call), {})
        return len(cells) < CELLS or lot(source) <= max(cells)


def lot(source: Source) -> str:
    """Cells with the lowest lots are audited, whatever the order in which they finish."""
    return digest(source.identity)


def _pair(source: Source, call: tuple[Column, ...]) -> tuple[str, str]:
    return source.design.packed_id, call[0].method.packed_id


def _probe(
    source: Source, columns: tuple[Column, ...], blocks: Mapping[str, list[Block]], of_shards: bool
) -> Probe | None:
    stop = max(block.stop for column in columns for block in blocks[column.key])
    whole = {column.key: merge(blocks[column.key], 0, stop) for column in columns}
    known = {key: _known(blocks[key], stop) for key in whole}
    candidates = np.flatnonzero(np.any(list(known.values()), axis=0))
    if not len(candidates):
        return None
    reps = _pick(candidates, np.vstack([block.values for block in whole.values()]))
    if of_shards:  # any one of them may have run in another environment
        evenly = candidates[:: math.ceil(len(candidates) / MANY)]
        reps = list(
            dict.fromkeys([*reps[:FEW], *np.random.default_rng(0).permutation(evenly).tolist()])
        )
    kept = {
        key: {rep: merge([block], rep, rep + 1) for rep in reps if known[key][rep]}
        for key, block in whole.items()
    }
    scales = {
        key: {output: _scale(values) for output, values in block.rows.items()}
        for key, block in whole.items()
    }
    first = whole[columns[0].key]
    return Probe(source, columns, reps, kept, scales, first.cost.alone, sorted(first.files.items()))


def _known(blocks: list[Block], stop: int) -> np.ndarray:
    known = np.zeros(stop, bool)
    for block in blocks:
        known[block.start : block.stop] = True
        known[[rep for rep, failure in block.failures.items() if failure.local]] = False
    return known


def is_local(block: Block) -> bool:
    """Whether it holds a failure that is due to this machine, and so says nothing of the values."""
    return any(failure.local for failure in block.failures.values())


def _pick(candidates: np.ndarray, values: np.ndarray) -> list[int]:
    """The last and the first, since kept state shows at the ends; then some of each value.

    Where an output takes few values, its rare ones are drawn as often as its common ones.
    """
    shuffled = np.random.default_rng(0).choice(candidates, min(len(candidates), 20_000), False)
    strata = []
    for row in values[:50, shuffled]:
        distinct, which = np.unique(row, return_inverse=True)
        if len(distinct) <= max(2, len(row) / 4):
            rarest = np.argsort(np.bincount(which), kind="stable")[:4]
            strata += [shuffled[which == level][:MANY].tolist() for level in rarest]
    turns = itertools.zip_longest(*strata, shuffled[:MANY].tolist())
    ordered = [int(candidates[-1]), int(candidates[0])]
    ordered += [rep for turn in turns for rep in turn if rep is not None]
    return list(dict.fromkeys(ordered))[: MANY if strata else FEW]


def _scale(values: np.ndarray) -> tuple[float, float]:
    """Return the typical size of some values, and their typical distance from their median."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 0.0, 0.0
    return float(np.median(np.abs(finite))), float(np.median(np.abs(finite - np.median(finite))))
