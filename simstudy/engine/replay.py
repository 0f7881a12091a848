"""One replication again, in this process, where a debugger can reach it."""

import dataclasses
from collections.abc import Callable

from simstudy.engine.packing import Parcels
from simstudy.engine.tasks import Batch, Task, describe_cell
from simstudy.engine.worker.execute import Shelf, execute
from simstudy.errors import unknown
from simstudy.plan.cells import Cell
from simstudy.store.outcomes import Sample, gather


def replay(
    cell: Cell,
    seed: int,
    rep: int,
    method: str | None,
    on_error: Callable[[BaseException], None],
    timeout: float | None = None,
) -> list[Sample]:
    """Samples of one replication. `on_error` sees each exception with its frames still alive."""
    from threadpoolctl import threadpool_limits

    labels = dict.fromkeys(variant.keys["method"] for variant in cell.variants)
    if method is not None and method not in labels:
        raise unknown("method", method, labels)
    variants = [v for v in cell.variants if method in (None, v.keys["method"])]
    cell = dataclasses.replace(cell, variants=variants)
    parcels, shelf = Parcels(), Shelf()
    source, table = describe_cell(cell, seed, parcels)
    shelf.stock({name: parcel.content for name, parcel in parcels.items()})
    columns = tuple({column.key: column for row in table for column in row.values()}.values())
    with threadpool_limits(1):
        batch = execute(Task(source, columns, rep, rep + 1, 0, timeout), shelf, on_error=on_error)
    assert isinstance(batch, Batch)
    blocks = batch.blocks
    for block in blocks.values():
        block.start, block.errors = 0, {0: text for text in block.errors.values()}  # noqa: B035
    return gather(cell, [{label: blocks[c.key] for label, c in row.items()} for row in table])
