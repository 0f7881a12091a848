"""One replication again, in this process, where a debugger can reach it."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from simstudy.engine.blocks import Failure
from simstudy.engine.outcomes import Wanted, outcomes_of
from simstudy.engine.packing import Packer
from simstudy.engine.r.session import stop_sessions
from simstudy.engine.tasks import Batch, Column, Task, describe_cell
from simstudy.engine.worker.calls import Guard
from simstudy.engine.worker.execute import execute, guarded_task
from simstudy.engine.worker.isolation import private_copy
from simstudy.engine.worker.plugins import Design
from simstudy.engine.worker.state import WorkerState
from simstudy.errors import StudyError, unknown
from simstudy.plan.cells import Cell
from simstudy.store.outcomes import Outcome

OnError = Callable[[BaseException], None]


def replay(
    cell: Cell,
    seed: int,
    rep: int,
    method: str | None,
    on_error: OnError,
    wanted: Wanted,
    timeout: float | None = None,
) -> list[Outcome]:
    """The outcomes of one replication. `on_error` sees each exception with its frames."""
    labels = dict.fromkeys(variant.keys["method"] for variant in cell.variants)
    if method is not None and method not in labels:
        raise unknown("method", method, labels)
    variants = [v for v in cell.variants if method in (None, v.keys["method"])]
    cell = dataclasses.replace(cell, variants=variants)
    with _task_here(cell, seed, rep, timeout) as (task, state, table):
        batch = execute(task, state, on_error=on_error)
    assert isinstance(batch, Batch)
    blocks = [{label: batch.blocks[c.key] for label, c in row.items()} for row in table]
    return outcomes_of(cell, blocks, wanted)


def draw(cell: Cell, seed: int, rep: int, on_error: OnError) -> tuple[Any, Any]:
    """Return the data and the truth of one replication, as copies that may be edited."""
    cell = dataclasses.replace(cell, variants=[])
    with _task_here(cell, seed, rep) as (task, state, _), guarded_task(task, state) as guard:
        guard.on_error = on_error
        both = Design(task, state, guard).draw_one(rep)
    if isinstance(both, Failure):
        raise StudyError(both.message)
    return private_copy(both[0]), private_copy(both[1])


def last_frame_of_method(
    cell: Cell, seed: int, rep: int, outcome: Outcome
) -> tuple[FrameType, Any]:
    """Call an outcome's method again. Return its frame, as it was at the end, and its fit.

    This is for a debugger to look at a fit that failed without an exception.
    """
    returns: list[tuple[FrameType, Any]] = []

    def note_return(frame: FrameType, event: str, value: Any) -> None:
        if event == "return" and frame.f_back and frame.f_back.f_code is Guard.call.__code__:
            is_of_guard = frame.f_globals is Guard.call.__globals__
            if not is_of_guard and frame.f_globals.get("__name__") != "contextlib":
                returns.append((frame, value))

    variants = [v for v in cell.variants if cell.keys | v.keys == outcome.keys]
    cell = dataclasses.replace(cell, variants=variants, metrics={})
    with _task_here(cell, seed, rep) as (task, state, _):
        profiler = sys.getprofile()
        sys.setprofile(note_return)
        try:
            execute(task, state)
        finally:
            sys.setprofile(profiler)
    return returns[-1]


@contextlib.contextmanager
def _task_here(
    cell: Cell, seed: int, rep: int, timeout: float | None = None
) -> Iterator[tuple[Task, WorkerState, list[dict[str, Column]]]]:
    """Set this process up as a worker for one replication, and give the columns of each variant."""
    from threadpoolctl import threadpool_limits

    stop_sessions()
    packer = Packer()
    source, table = describe_cell(cell, seed, packer, needs_estimates=True)
    state = WorkerState({name: packed.content for name, packed in packer.items()})
    columns = {column.key: column for row in table for column in row.values()}
    with threadpool_limits(1), contextlib.ExitStack() as stack:
        stack.callback(stop_sessions)
        yield Task(source, tuple(columns.values()), rep, rep + 1, 0, timeout), state, table
