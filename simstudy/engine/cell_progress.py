"""Where one cell stands during a run: what is cached, what is computed and what is pending."""

import itertools
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simstudy.engine.blocks import Block, Failure, gaps, merge
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cache.editions import Editions
from simstudy.engine.packing import Packer
from simstudy.engine.tasks import ESTIMATE, Task, describe_cell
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
        self.first, self.reps = 0, 0  # the replications wanted so far are range(first, reps)
        self.is_shard = False  # then its crashes and timeouts are kept too, for the collection
        self.pending: deque[Task] = deque()
        self.running = 0  # tasks
        self.seconds: float | None = None  # per replication, in the latest batch
        self.any_success = False
        self._cache = cache
        # Cached blocks are read again when needed, not held; only this run's are in memory.
        self.has_files = bool(cache and cache.files(self.source.design.key))
        self.computed: dict[str, list[Block]] = {}

    @property
    def pending_reps(self) -> int:
        return sum(task.count for task in self.pending)

    def cached(self) -> dict[str, list[Block]]:
        cacheable = {column.key for column in self.columns if column.cacheable}
        return self._read(cacheable)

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

    def outcomes(self, blocks: Mapping[str, list[Block]], keep_estimates: bool) -> list[Outcome]:
        """From blocks in which nothing is missing."""
        whole = {key: merge(found, 0, self.reps) for key, found in blocks.items()}
        return self.outcomes_from(whole, keep_estimates)

    def outcomes_from(self, blocks: Mapping[str, Block], keep_estimates: bool) -> list[Outcome]:
        table = [{label: blocks[c.key] for label, c in row.items()} for row in self._table]
        return outcomes_of(self.cell, table, keep_estimates)

    def receive(self, blocks: dict[str, Block]) -> None:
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
        scored = (b for key in blocks if not self._columns[key].is_estimate for b in blocks[key])
        self.any_success = self.any_success or any(len(b.failures) < b.count for b in scored)


def _failed(key: str) -> str:
    return f"{key} failed"


def outcomes_of(
    cell: Cell, table: list[dict[str, Block]], keep_estimates: bool = False
) -> list[Outcome]:
    """A cell's outcomes, from a block for each of its variants and metric labels."""
    # A method that always failed takes the names of its metrics from the others.
    seen = {
        label: list(dict.fromkeys(o for row in table for o in row[label].rows)) or [("", None)]
        for label in cell.metrics
    }
    names = _names(seen)
    outcomes = []
    for variant, row in zip(cell.variants, table, strict=True):
        rows: dict[Output, np.ndarray] = {}
        errors: dict[int, str] = {}
        for label in cell.metrics:
            block = row[label]
            found = block.rows or dict.fromkeys(seen[label], np.full(block.count, np.nan))
            rows |= {(names[label, key], at): values for (key, at), values in found.items()}
            errors = {rep - block.start: f.message for rep, f in block.failures.items()} | errors
        if keep_estimates and ESTIMATE in row:
            rows |= _of_usable_fits(row)
        values = np.array(list(rows.values()))
        for rep in set(np.flatnonzero(np.isinf(values).any(axis=0)).tolist()) - errors.keys():
            first = int(np.isinf(values[:, rep]).argmax())
            errors[rep] = f"The metric {list(rows)[first][0]!r} is {values[first, rep]}"
        errors = dict(sorted(errors.items()))
        outcomes.append(Outcome(cell.keys | variant.keys, list(rows), values, errors, cell.draws))
    return outcomes


def _names(seen: Mapping[str, list[Output]]) -> dict[tuple[str, str], str]:
    """The name of each metric's label and key: the key alone, unless another metric has it too."""
    pairs = list(dict.fromkeys((label, key) for label in seen for key, _ in seen[label]))
    uses = Counter(key or label for label, key in pairs)
    return {
        (label, key): f"{label}[{key}]" if key and uses[key] > 1 else key or label
        for label, key in pairs
    }


def _of_usable_fits(row: Mapping[str, Block]) -> dict[Output, np.ndarray]:
    """The parts of the estimate, without the replications in which every metric failed."""
    block = row[ESTIMATE]
    failed = set.intersection(*(set(b.failures) for label, b in row.items() if label != ESTIMATE))
    is_failed = np.isin(np.arange(block.start, block.stop), list(failed))
    return {output: np.where(is_failed, np.nan, values) for output, values in block.rows.items()}
