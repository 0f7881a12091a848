"""Carries out a task, a chunk of replications at a time, until it is done or its time is spent."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from simstudy.engine.blocks import Block, merge
from simstudy.engine.tasks import Batch, Replayed, Source, Task
from simstudy.engine.worker.calls import Guard, guarded
from simstudy.engine.worker.replicator import Replicator
from simstudy.engine.worker.sketches import Sketch
from simstudy.engine.worker.state import WorkerState

MAX_CHUNK = 1024
DRAW_SECONDS = 0.02  # for batch plug-ins: what is drawn this quickly cannot fill the memory
CHUNK_SECONDS = 0.25  # long beside the engine's own cost for each chunk


def execute(
    task: Task,
    state: WorkerState,
    in_worker: bool = False,
    on_error: Callable[[BaseException], None] = lambda error: None,
) -> Batch | Replayed:
    if task.replay:
        state = WorkerState(state.packed)
    with guarded_task(task, state, in_worker) as guard:
        guard.on_error = on_error
        replicator = Replicator(task, state, guard)
        return _replay(task, replicator) if task.replay else _compute(task, replicator)


@contextlib.contextmanager
def guarded_task(task: Task, state: WorkerState, in_worker: bool = False) -> Iterator[Guard]:
    """Give a guard for a task's calls, with scikit-learn configured as it is in the driver."""
    opened = [state.unpacked(name) for name in task.packed_ids]
    uses_numba = any(contents.uses_numba for contents in opened)
    with guarded(task.timeout, in_worker, uses_numba) as guard, _sklearn_config(task.source):
        yield guard


@contextlib.contextmanager
def _sklearn_config(source: Source) -> Iterator[None]:
    if not source.sklearn_config:
        yield
        return
    import sklearn

    with sklearn.config_context(**source.sklearn_config):
        yield


def _compute(task: Task, replicator: Replicator) -> Batch:
    began = time.perf_counter()
    pieces: dict[str, list[Block]] = {column.key: [] for column in task.columns}
    start, size, now = task.start, min(task.least_chunk, replicator.room), began
    while start < task.stop and (start == task.start or now - began < task.budget):
        reps = range(start, min(start + size, task.stop))
        for key, block in replicator.run(reps).items():
            pieces[key].append(block)
        start, before, now = reps.stop, now, time.perf_counter()
        load = (now - before) / min(CHUNK_SECONDS, task.budget or 1)
        if replicator.is_batched:
            load = max(load, replicator.drawing / DRAW_SECONDS)
        size = min(math.ceil(size / max(load, 1 / 8)), MAX_CHUNK)
        size = max(size, min(task.least_chunk, replicator.room))
    blocks = {key: merge(parts, task.start, start) for key, parts in pieces.items()}
    for key, files in replicator.files().items():
        blocks[key].files = files
    return Batch(start, blocks, now - began)


def _replay(task: Task, replicator: Replicator) -> Replayed:
    replayed, deadline = Replayed({}, {}), math.inf
    for rep in task.replay:
        if time.perf_counter() > deadline:
            break
        replayed.sketches[rep] = Sketch([], [])
        replayed.blocks[rep] = replicator.run(range(rep, rep + 1), replayed.sketches[rep])
        # From the end of the first, which may pay for imports and compilation.
        deadline = min(deadline, time.perf_counter() + task.budget)
    return replayed
