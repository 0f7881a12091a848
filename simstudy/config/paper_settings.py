"""Which of a run's numbers have the settings of the paper that they are compared with."""

from typing import Any

from simstudy.plan.cells import Cell, Plan, Use, Variant
from simstudy.plan.grid import canonical


def changed_keys(plan: Plan, paper: Plan) -> set[str]:
    """The keys of the outcomes that have another cell, method or metric than the paper's."""
    metrics = {_identity(c, variant): c.metrics for c in paper.cells for variant in c.variants}

    def same(cell: Cell, variant: Variant) -> bool:
        theirs = metrics.get(_identity(cell, variant))
        return theirs is not None and all(
            _described(use) == _described(theirs.get(label, use))
            for label, use in cell.metrics.items()
        )

    return {canonical(c.keys | v.keys) for c in plan.cells for v in c.variants if not same(c, v)}


def _identity(cell: Cell, variant: Variant) -> str:
    """The data and the method behind a fit, whatever the seed and the number of replications."""
    return canonical([cell.identity, cell.draws > 1, variant.fit, _described(variant.use)])


def _described(use: Use) -> list[Any]:
    return [use.plugin.name, use.plugin.builtin, use.arguments]
