"""One replication again, in this process, where a debugger can reach it."""

import contextlib
import dataclasses
from collections.abc import Callable

from simstudy.engine.cell_progress import outcomes_of
from simstudy.engine.packing import Packer
from simstudy.engine.r.process import stop_shared_process
from simstudy.engine.tasks import Batch, Task, describe_cell
from simstudy.engine.worker.execute import execute
from simstudy.engine.worker.state import WorkerState
from simstudy.errors import unknown
from simstudy.plan.cells import Cell
from simstudy.store.outcomes import Outcome


def replay(
    cell: Cell,
    seed: int,
    rep: int,
    method: str | None,
    on_error: Callable[[BaseException], None],
    timeout: float | None = None,
) -> list[Outcome]:
    """The outcomes of one replication. `on_error` sees each exception with its frames."""
    from threadpoolctl import threadpool_limits

    labels = dict.fromkeys(variant.keys["method"] for variant in cell.variants)
    if method is not None and method not in labels:
        raise unknown("method", method, labels)
    variants = [v for v in cell.variants if method in (None, v.keys["method"])]
    cell = dataclasses.replace(cell, variants=variants)
    packer, state = Packer(), WorkerState()
    source, table = describe_cell(cell, seed, packer)
    state.packed = {name: packed.content for name, packed in packer.items()}
    columns = tuple({column.key: column for row in table for column in row.values()}.values())
    with threadpool_limits(1), contextlib.ExitStack() as stack:
        stack.callback(stop_shared_process)
        batch = execute(Task(source, columns, rep, rep + 1, 0, timeout), state, on_error=on_error)
    assert isinstance(batch, Batch)
    blocks = [{label: batch.blocks[c.key] for label, c in row.items()} for row in table]
    return outcomes_of(cell, blocks)
