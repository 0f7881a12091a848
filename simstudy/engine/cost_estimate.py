"""How much of a plan is still to do, and what it will cost."""

import time
from dataclasses import dataclass

import numpy as np

from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cache.editions import Editions
from simstudy.engine.cell_progress import Ledger
from simstudy.engine.packing import Parcels
from simstudy.engine.runners.local import Executor, Inline
from simstudy.engine.tasks import Batch, Task
from simstudy.plan.cells import Plan

SAMPLED_CELLS = 12
PATIENCE = 20.0  # seconds spent on the estimate, at most


@dataclass(frozen=True)
class Forecast:
    owed: list[int]  # replications that each cell still lacks, for one method or more
    seconds: float | None  # of one core; None if not even one replication ended in time
    cache_bytes: int


def forecast(plan: Plan, seed: int, reps: int, cache: Cache | None, executor: Executor) -> Forecast:
    """Count what the cache lacks, and time a little of it in a few cells. Nothing is saved."""
    parcels = Parcels()
    editions = Editions(cache)
    ledgers = [Ledger(cell, seed, parcels, cache, editions) for cell in plan.cells]
    for ledger in ledgers:
        ledger.settle(reps)
    if not all(parcel.portable for parcel in parcels.values()):
        executor = Inline()
    owed = [sum(map(len, ledger.owed)) for ledger in ledgers]
    unfinished = np.flatnonzero(owed)
    # A fixed shuffle: evenly spaced cells could all share the level of a fast-moving factor.
    sampled = np.random.default_rng(0).permutation(unfinished)[:SAMPLED_CELLS]
    deadline = time.monotonic() + PATIENCE
    costs: list[float] = []
    widths = []
    for number in sampled:
        work = ledgers[number].owed[0]
        task = Task(ledgers[number].source, work.columns, work.start, work.stop, budget=0.05)
        batch = _attempt(task, executor, parcels, deadline)
        if batch is not None and not costs:  # the first paid for imports and compilation
            batch = _attempt(task, executor, parcels, deadline) or batch
        if batch is None:
            break
        costs.append(batch.seconds / (batch.stop - work.start))
        widths.append(sum(len(block.outputs) for block in batch.blocks.values()))
    if not costs:
        return Forecast(owed, None if len(unfinished) else 0.0, 0)
    return Forecast(owed, float(np.mean(costs)) * sum(owed), int(8 * np.mean(widths) * sum(owed)))


def _attempt(task: Task, executor: Executor, parcels: Parcels, deadline: float) -> Batch | None:
    if time.monotonic() < deadline:
        executor.submit(task, parcels)
        for _, outcome in executor.collect(wait=deadline - time.monotonic()):
            return outcome if isinstance(outcome, Batch) else None
    return None
