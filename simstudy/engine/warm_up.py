"""Compiles the kernels of several methods and experiments at once, one on each core.

Left to a run, every worker would meet the same kernel first, and wait while one compiled it.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

from simstudy.engine.packing import Packer
from simstudy.engine.runners.local import Pool, Runner
from simstudy.engine.tasks import Task, by_call, describe_cell
from simstudy.plan.cells import Plan
from simstudy.registry import Plugin


def warm_up(plans: Iterable[Plan], runner: Runner) -> None:
    """Run one replication of each built-in method that has yet to be compiled, and keep nothing."""
    if not isinstance(runner, Pool) or runner.workers == 1:
        return
    packer, running = Packer(), 0
    turns = itertools.zip_longest(*(list(_tasks(plan, packer)) for plan in plans))
    waiting = [task for turn in turns for task in turn if task]
    while waiting or running:
        while waiting and running < runner.slots:
            runner.submit(waiting.pop(0), packer)
            running += 1
        running -= len(runner.collect(wait=0.2))


def _tasks(plan: Plan, packer: Packer) -> Iterator[Task]:
    """In the first cell and the last, since a small problem and a large one take other kernels."""
    for cell in {cell.keys["cell"]: cell for cell in (plan.cells[0], plan.cells[-1])}.values():
        if cell.loaded is not None or not cell.design.builtin:
            continue
        variants = [
            variant for variant in cell.variants if _is_uncompiled(variant.use.plugin, packer)
        ]
        if not variants:
            continue
        source, table = describe_cell(dataclasses.replace(cell, variants=variants), 0, packer)
        columns = [column for row in table for column in row.values()]
        for call in by_call(c for c in columns if c.metric and packer[c.metric.packed_id].builtin):
            yield Task(source, call, 0, 1)


def _is_uncompiled(plugin: Plugin, packer: Packer) -> bool:
    if not plugin.builtin or not (packed := packer.pack(plugin)).builtin:
        return False
    kernels = [kernel for kernel in packed.found.kernels if hasattr(kernel, "is_uncompiled")]
    return bool(kernels) and all(kernel.is_uncompiled() for kernel in kernels)
