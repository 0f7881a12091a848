"""Where one cell stands during a run: what is cached, what is computed and what is pending."""

import itertools
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.engine.blocks import Block, Failure, gaps, merge
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cache.editions import Editions
from simstudy.engine.packing import Packer
from simstudy.engine.tasks import Task, describe_cell
from simstudy.errors import InputError
from simstudy.plan.cells import Cell
from simstudy.store.outcomes import Outcome, Output

PARTS = 16  # into which a task is split after its worker has died


class CellProgress:
    def __init__(
        self, cell: Cell, seed: int, packer: Packer, cache: Cache | None, editions: Editions
    ) -> None:
        self.cell, self.number = cell, cell.keys["cell"]
        self.source, self._table = describe_cell(cell, seed, packer, editions.current)
        self._columns = {column.key: column for row in self._table for column in row.values()}
        self.columns = list(self._columns.values())
        self.reps = 0  # that are wanted so far
        self.pending: deque[Task] = deque()
        self.running = 0  # tasks
        self.seconds: float | None = None  # per replication, in the latest batch
        self.any_success = False
        self._cache = cache
        # Cached blocks are read again when needed, not held; only this run's are in memory.
        self._files: list[Path] = cache.files(self.source.design.key) if cache else []
        self.has_files = bool(self._files)
        self.computed: dict[str, list[Block]] = {}

    @property
    def pending_reps(self) -> int:
        return sum(task.count for task in self.pending)

    def cached(self) -> dict[str, list[Block]]:
        cacheable = {column.key for column in self.columns if column.cacheable}
        return self._cache.read(self._files, cacheable) if self._cache else {}

    def blocks(self) -> dict[str, list[Block]]:
        """All that there is so far, by column."""
        cached = self.cached()
        self._note_successes([block for found in cached.values() for block in found])
        return {key: cached.get(key, []) + self.computed.get(key, []) for key in self._columns}

    def find_missing(self, blocks: Mapping[str, list[Block]]) -> list[Task]:
        """A task for each stretch of the wanted replications that lacks the same columns."""
        missing = {key: gaps(found, self.reps) for key, found in blocks.items()}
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
        table = [{label: whole[c.key] for label, c in row.items()} for row in self._table]
        return outcomes_of(self.cell, table)

    def receive(self, blocks: dict[str, Block]) -> None:
        if self._cache is not None:
            lasting = {key: b for key, b in blocks.items() if self._columns[key].cacheable}
            self._cache.write(self.source.design.key, lasting)
        for key, block in blocks.items():
            self.computed.setdefault(key, []).append(block)
        self._note_successes(list(blocks.values()))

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

    def _note_successes(self, blocks: list[Block]) -> None:
        rows = (row for block in blocks for row in block.rows.values())
        self.any_success = self.any_success or any(np.isfinite(row).any() for row in rows)


def outcomes_of(cell: Cell, table: list[dict[str, Block]]) -> list[Outcome]:
    """A cell's outcomes, from a block for each of its variants and metric labels."""
    # A method that always failed takes the names of its metrics from the others.
    seen = {
        label: list(dict.fromkeys(o for row in table for o in row[label].rows)) or [("", None)]
        for label in cell.metrics
    }
    outcomes = []
    for variant, row in zip(cell.variants, table, strict=True):
        outputs: list[Output] = []
        parts, errors = [], dict[int, str]()
        for label, block in row.items():
            outputs += [(name or label, at) for name, at in block.rows or seen[label]]
            lost = (len(seen[label]), block.count)
            parts.append(block.values if block.rows else np.full(lost, np.nan))
            errors = {rep - block.start: f.message for rep, f in block.failures.items()} | errors
        if len(set(outputs)) < len(outputs):
            twice = next(output for output in outputs if outputs.count(output) > 1)
            raise InputError(f"Two metrics are both named {twice[0]!r}. Rename one.")
        values = np.vstack(parts)
        bad = ~np.isfinite(values)
        for rep in set(np.flatnonzero(bad.any(axis=0)).tolist()) - errors.keys():
            first = int(bad[:, rep].argmax())
            errors[rep] = f"The metric {outputs[first][0]!r} is {values[first, rep]}"
        values[bad] = np.nan
        errors = dict(sorted(errors.items()))
        outcomes.append(Outcome(cell.keys | variant.keys, outputs, values, errors, cell.draws))
    return outcomes
