"""Where one cell stands during a run: what is cached, what is computed and what is pending."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simstudy.engine.blocks import Block, Failure, gaps, merge
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cache.editions import Editions
from simstudy.engine.outcomes import Wanted, outcomes_of
from simstudy.engine.packing import Packer
from simstudy.engine.tasks import FIT, Task, describe_cell
from simstudy.engine.worker.execute import MAX_CHUNK
from simstudy.engine.worker.fit_values import LEFT_OUT
from simstudy.plan.cells import Cell
from simstudy.store.outcomes import Outcome

PARTS = 16  # into which a task is split after its worker has died
LEAST_GAIN = 0.85  # the time per replication, as a share, that makes a doubled chunk worth keeping


class CellProgress:
    def __init__(
        self,
        cell: Cell,
        seed: int,
        packer: Packer,
        cache: Cache | None,
        editions: Editions,
        wanted: Wanted,
    ) -> None:
        self.cell, self.number = cell, cell.keys["cell"]
        self._wanted = wanted
        self.source, self._table = describe_cell(
            cell, seed, packer, editions.current, wanted.may_need_estimates(cell)
        )
        self._columns = {column.key: column for row in self._table for column in row.values()}
        self.columns = list(self._columns.values())
        self.first, self.reps = 0, 0  # the replications wanted so far are range(first, reps)
        self.is_shard = False  # then its crashes and timeouts are kept too, for the collection
        self.pending: deque[Task] = deque()
        self.running = 0  # tasks
        self.seconds: float | None = None  # per replication, in the latest batch
        self.has_answered = False  # a task of it has come back, with values or with a failure
        self.any_success = False
        self.least_chunk = 1  # see `Task`
        plugins = [cell.design, *(variant.use.plugin for variant in cell.variants)]
        self._may_grow_chunk = any(plugin.batch and not plugin.builtin for plugin in plugins)
        self._seconds_at_half = math.inf  # per replication, at half of `least_chunk`
        self._cache = cache
        # Cached blocks are read again when needed, not held; only this run's are in memory.
        self.has_files = bool(cache and cache.files(self.source.design.key))
        self.computed: dict[str, list[Block]] = {}

    @property
    def pending_reps(self) -> int:
        return sum(task.count for task in self.pending)

    def cached(self) -> dict[str, list[Block]]:
        cacheable = {column.key for column in self.columns if column.cacheable}
        found = self._read(cacheable)
        if self.source.needs_estimates:
            return {key: [b for b in found[key] if LEFT_OUT not in b.rows] for key in found}
        return found

    def _read(self, keys: set[str]) -> dict[str, list[Block]]:
        return (
            self._cache.read(self.source.design.key, keys) if self._cache and self.has_files else {}
        )

    def blocks_of_shards(self) -> dict[str, list[Block]]:
        """All that is cached and, where there is no value, the failure that a shard has counted."""
        blocks = self.blocks()
        failed = self._read({_failed(key) for key in blocks})
        for key, found in blocks.items():
            missing = gaps(found, self.reps)
            found += [
                block
                for block in failed.get(_failed(key), [])
                if any(start <= block.start < stop for start, stop in missing)
            ]
        return blocks

    def blocks(self) -> dict[str, list[Block]]:
        """All that there is so far, by column."""
        cached = self.cached()
        self._note_successes(cached)
        return {key: cached.get(key, []) + self.computed.get(key, []) for key in self._columns}

    def find_missing(self, blocks: Mapping[str, list[Block]]) -> list[Task]:
        """A task for each stretch of the wanted replications that lacks the same columns."""
        missing = {key: gaps(found, self.reps, self.first) for key, found in blocks.items()}
        edges = sorted({edge for ranges in missing.values() for gap in ranges for edge in gap})
        tasks = []
        for start, stop in itertools.pairwise(edges):
            lacking = [c for c in self.columns if any(a <= start < b for a, b in missing[c.key])]
            if lacking:
                tasks.append(Task(self.source, tuple(lacking), start, stop))
        return tasks

    def outcomes(self, blocks: Mapping[str, list[Block]]) -> list[Outcome]:
        """From blocks in which nothing is missing."""
        whole = {key: merge(found, 0, self.reps) for key, found in blocks.items()}
        return self.outcomes_from(whole)

    def outcomes_from(self, blocks: Mapping[str, Block]) -> list[Outcome]:
        table = [{label: blocks[c.key] for label, c in row.items()} for row in self._table]
        return outcomes_of(self.cell, table, self._wanted)

    def fit_blocks(self, blocks: Mapping[str, list[Block]]) -> Iterator[tuple[str, Block]]:
        """Yield the blocks of the fits' own columns, each with its method's label."""
        for variant, row in zip(self.cell.variants, self._table, strict=True):
            for block in blocks.get(row[FIT].key, []):
                yield variant.keys["method"], block

    def has_values_throughout(self, blocks: Mapping[str, Block]) -> bool:
        """Tell whether a batch has every column, and in each a replication that did not fail."""
        for column in self.columns:
            block = blocks.get(column.key)
            if block is None:
                return False
            is_needed = self.source.needs_estimates or not column.is_of_fit
            if is_needed and len(block.failures) == block.count:
                return False
        return True

    def receive(self, blocks: dict[str, Block]) -> None:
        self.has_answered = True
        if self._cache is not None:
            lasting = {key: b for key, b in blocks.items() if self._columns[key].cacheable}
            kept = [(key, part) for key, b in lasting.items() for part in b.cacheable_parts()]
            if self.is_shard:
                kept += [
                    (_failed(key), f) for key, b in lasting.items() for f in b.local_failures()
                ]
            self._cache.write(self.source.design.key, kept)
        for key, block in blocks.items():
            self.computed.setdefault(key, []).append(block)
        self._note_successes({key: [block] for key, block in blocks.items()})

    def note_cost(self, task: Task, count: int, seconds: float) -> None:
        """Take in a batch's time. A batch plug-in's calls are doubled for as long as that pays."""
        self.seconds = max(seconds, 1e-6) / count
        if not self._may_grow_chunk or task.least_chunk != self.least_chunk:
            return
        if self.seconds < LEAST_GAIN * self._seconds_at_half and self.least_chunk < MAX_CHUNK:
            self._seconds_at_half = self.seconds
            self.least_chunk *= 2
        elif count >= self.least_chunk:
            self._may_grow_chunk = False
            self.least_chunk //= 2

    def bisect(self, task: Task, failure: Failure) -> bool:
        """After a worker died: split its task, down to one method in one replication.

        That one is tried alone before it is blamed, since workers are also killed from outside.
        Returns whether it has now been recorded as a failure.
        """
        if task.count > 1:
            edges = np.unique(np.linspace(task.start, task.stop, PARTS + 1).astype(int)).tolist()
            parts = [replace(task, start=a, stop=b) for a, b in itertools.pairwise(edges)]
        elif len(task.calls) > 1 or not task.suspect:
            parts = [replace(task, columns=call) for call in task.calls]
        else:
            block = Block(task.start, task.stop, failures={task.start: failure})
            self.receive({column.key: block for column in task.columns})
            return True
        self.pending.extendleft(replace(part, suspect=True) for part in reversed(parts))
        return False

    def _note_successes(self, blocks: Mapping[str, list[Block]]) -> None:
        scored = (b for key in blocks if not self._columns[key].is_of_fit for b in blocks[key])
        self.any_success = self.any_success or any(len(b.failures) < b.count for b in scored)


def _failed(key: str) -> str:
    return f"{key} failed"
