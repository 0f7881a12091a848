"""How much of a plan is still to do, and what it will cost."""

import time
from dataclasses import dataclass, replace

import numpy as np

from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cache.editions import Editions
from simstudy.engine.cell_progress import CellProgress
from simstudy.engine.outcomes import Wanted
from simstudy.engine.packing import Packer
from simstudy.engine.runners.local import Inline, Runner
from simstudy.engine.tasks import Batch, Task
from simstudy.plan.cells import Plan
from simstudy.plan.config import Config
from simstudy.store.outcomes import Outcome

TIMED_CELLS = 12
TRIAL_SECONDS = 20.0  # spent on the estimate, at most


@dataclass(frozen=True)
class Estimate:
    missing: list[int]  # replications that each cell still lacks, for one method or more
    seconds: float | None  # of one core; None if not even one replication ended in time
    cache_bytes: int


def estimate_cost(plan: Plan, config: Config, runner: Runner, wanted: Wanted) -> Estimate:
    """Count what the cache lacks, and time a little of it in a few cells. Nothing is saved."""
    packer, cache = Packer(), Cache(config.cache) if config.cache else None
    editions, tasks = Editions(cache), []
    for cell in plan.cells:
        progress = CellProgress(cell, config.seed, packer, cache, editions, wanted)
        progress.reps = config.reps
        tasks.append(progress.find_missing(progress.blocks()))
    if not all(packed.portable for packed in packer.values()):
        runner = Inline()
    missing = [sum(task.count for task in of_cell) for of_cell in tasks]
    unfinished = np.flatnonzero(missing)
    deadline = time.monotonic() + TRIAL_SECONDS
    costs: list[float] = []
    widths = []
    # A fixed shuffle: evenly spaced cells could all share the level of a fast-moving factor.
    for number in np.random.default_rng(0).permutation(unfinished)[:TIMED_CELLS]:
        task = replace(tasks[number][0], budget=0.05)
        batch = _attempt(task, runner, packer, deadline)
        if batch is not None and not costs:  # the first paid for imports and compilation
            batch = _attempt(task, runner, packer, deadline) or batch
        if batch is None:
            break
        costs.append(batch.seconds / (batch.stop - task.start))
        widths.append(sum(len(block.rows) for block in batch.blocks.values()))
    if not costs:
        return Estimate(missing, None if len(unfinished) else 0.0, 0)
    total = sum(missing)
    return Estimate(missing, float(np.mean(costs)) * total, int(8 * np.mean(widths) * total))


def trial_outcomes(plan: Plan, config: Config, runner: Runner, wanted: Wanted) -> list[Outcome]:
    """Return the outcomes of a few replications of the last cell; none if they take too long."""
    packer = Packer()
    progress = CellProgress(plan.cells[-1], config.seed, packer, None, Editions(None), wanted)
    if not all(packed.portable for packed in packer.values()):
        runner = Inline()
    task = Task(progress.source, tuple(progress.columns), 0, min(config.reps, 20), budget=0.5)
    batch = _attempt(task, runner, packer, time.monotonic() + TRIAL_SECONDS)
    return [] if batch is None else progress.outcomes_from(batch.blocks)


def _attempt(task: Task, runner: Runner, packer: Packer, deadline: float) -> Batch | None:
    if time.monotonic() < deadline:
        runner.submit(task, packer)
        for _, result in runner.collect(wait=deadline - time.monotonic()):
            return result if isinstance(result, Batch) else None
    return None
