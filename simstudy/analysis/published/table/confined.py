"""Tells whether a table's misfit is confined to a few numbers or one block, and the rest passes."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from simstudy.analysis.published.diagnosis import in_block, tested_rows, worst_blocks
from simstudy.analysis.published.table.samples import Sample
from simstudy.plan.grid import Row, canonical
from simstudy.store.record import LARGEST_PART, LEVEL, TableTest

REST_LEVEL = 10 * LEVEL  # stricter than the table's, since the worst part has been picked out
# The rest shares a block's shift if it has this much of it, or this mean z, on the same side.
SHARED_SHIFT, CLEAR_SHIFT = 0.3, 0.75


def confined_misfit(
    samples: Sequence[Sample],
    comparison: pd.DataFrame,
    keys: list[str],
    test: TableTest,
    judge: Callable[[Sequence[Sample]], TableTest],
) -> Row | None:
    """Return the part without which a failing table passes, or None if there is no small one.

    The part is the numbers that differ, and perhaps a `block`. It has `count` numbers, and the
    rest have the p-value `p`. `keys` tell the numbers apart.
    """
    rows = tested_rows(comparison)
    differs = (rows["verdict"] == "differs").to_numpy()
    blocks: list[Row | None] = [None] if differs.any() else []
    for block in blocks + _suspects(rows, keys, test):
        is_inside = differs if block is None else differs | in_block(rows, block)
        if not 0 < is_inside.mean() <= LARGEST_PART:
            continue
        if _rest_shares_shift(rows["z"].to_numpy(), is_inside):
            continue
        left_out = {_address(row, keys) for row in rows[is_inside].to_dict("records")}
        rest = [_without(sample, left_out, keys) for sample in samples]
        p = judge([sample for sample in rest if len(sample.ours)]).p
        if p >= REST_LEVEL:
            return {"block": block, "count": int(is_inside.sum()), "p": p}
    return None


def _suspects(rows: pd.DataFrame, keys: list[str], test: TableTest) -> list[Row]:
    """Return the worst block, the same with each condition dropped, and the worst column."""
    blocks = worst_blocks(rows, keys, LARGEST_PART)[:1]
    for worst in blocks[:1]:
        for dropped in reversed(worst):
            blocks.append({name: x for name, x in worst.items() if name != dropped})
    if test.worst["kind"] == "shift" and test.worst["keys"] not in blocks:
        blocks.append(test.worst["keys"])
    return blocks


def _rest_shares_shift(z: np.ndarray, is_inside: np.ndarray) -> bool:
    inside, rest = z[is_inside].mean(), z[~is_inside].mean()
    least = min(SHARED_SHIFT * abs(inside), CLEAR_SHIFT)
    return bool(abs(inside) > 1 and rest * np.sign(inside) > least)


def _address(keys: Row, names: list[str]) -> str:
    return canonical([keys.get(name) for name in names])


def _without(sample: Sample, left_out: set[str], keys: list[str]) -> Sample:
    places = sample.places[: len(sample.ours)]
    return sample.part(np.array([_address(place.keys, keys) not in left_out for place in places]))
