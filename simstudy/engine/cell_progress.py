"""The account of one cell during a run: what is cached, what is done and what is still owed."""

import itertools
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simstudy.engine.blocks import Block, gaps, merge
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cache.editions import Editions
from simstudy.engine.packing import Parcels
from simstudy.engine.tasks import Column, describe_cell
from simstudy.engine.worker.calls import Failure
from simstudy.plan.cells import Cell
from simstudy.store.outcomes import Sample, gather


@dataclass(frozen=True)
class Work:
    """Consecutive replications that lack the same columns."""

    start: int
    stop: int
    columns: tuple[Column, ...]
    suspect: bool = False  # it was in the hands of a worker that died

    def __len__(self) -> int:
        return self.stop - self.start


class Ledger:
    def __init__(
        self, cell: Cell, seed: int, parcels: Parcels, cache: Cache | None, editions: Editions
    ) -> None:
        self.cell = cell
        self.source, self._table = describe_cell(cell, seed, parcels, editions.current)
        self.owed: deque[Work] = deque()
        self.any_success = False
        self._columns = {column.key: column for row in self._table for column in row.values()}
        self.columns = list(self._columns.values())
        self._cache = cache
        # Cached blocks are read again when needed, not held; only this run's are in memory.
        self._files: list[Path] = cache.files(self.source.design.key) if cache else []
        self.has_files = bool(self._files)
        self.fresh: dict[str, list[Block]] = {}

    def cached(self) -> dict[str, list[Block]]:
        cacheable = {column.key for column in self.columns if column.cacheable}
        return self._cache.read(self._files, cacheable) if self._cache else {}

    def settle(self, reps: int) -> list[Sample] | None:
        """The samples of the first `reps` replications; or None, with what they lack now owed."""
        cached = self.cached()
        blocks = {key: cached.get(key, []) + self.fresh.get(key, []) for key in self._columns}
        self._note_successes([block for found in cached.values() for block in found])
        missing = {key: gaps(found, reps) for key, found in blocks.items()}
        edges = sorted({edge for ranges in missing.values() for gap in ranges for edge in gap})
        for start, stop in itertools.pairwise(edges):
            lacking = [k for k, ranges in missing.items() if any(a <= start < b for a, b in ranges)]
            if lacking:
                self.owed.append(Work(start, stop, tuple(self._columns[key] for key in lacking)))
        if self.owed:
            return None
        whole = {key: merge(found, 0, reps) for key, found in blocks.items()}
        table = [{label: whole[c.key] for label, c in row.items()} for row in self._table]
        return gather(self.cell, list(table))

    def receive(self, blocks: dict[str, Block]) -> None:
        if self._cache is not None:
            lasting = {key: b for key, b in blocks.items() if self._columns[key].cacheable}
            self._cache.write(self.source.design.key, lasting)
        for key, block in blocks.items():
            self.fresh.setdefault(key, []).append(block)
        self._note_successes(list(blocks.values()))

    def narrow(self, work: Work, failure: Failure) -> bool:
        """After a worker died: split its work, down to one method in one replication.

        That one is tried alone before it is blamed, since workers are also killed from outside.
        Returns whether it has now been recorded as a failure.
        """
        calls = list(dict.fromkeys(column.method.key for column in work.columns))
        if len(work) > 1:
            edges = np.unique(np.linspace(work.start, work.stop, 17).astype(int)).tolist()
            parts = [Work(a, b, work.columns, True) for a, b in itertools.pairwise(edges)]
        elif len(calls) > 1 or not work.suspect:
            groups = [tuple(c for c in work.columns if c.method.key == call) for call in calls]
            parts = [Work(work.start, work.stop, columns, True) for columns in groups]
        else:
            errors, local = {work.start: failure.message}, {work.start}
            block = Block(work.start, [], np.empty((0, 1)), errors, local)
            self.receive({column.key: block for column in work.columns})
            return True
        self.owed.extendleft(reversed(parts))
        return False

    def _note_successes(self, blocks: list[Block]) -> None:
        self.any_success = self.any_success or any(np.isfinite(b.values).any() for b in blocks)
