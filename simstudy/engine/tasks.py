"""What the driver and its workers say to each other, and the keys under which it is cached."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.engine.blocks import Block, Failure
from simstudy.engine.packing import Packed, Packer, digest
from simstudy.engine.worker.sketches import Sketch
from simstudy.locations import version_of
from simstudy.plan.basic_metrics import seconds
from simstudy.plan.cells import Cell, Use
from simstudy.plan.grid import Row

# Raise this when the engine changes what a plug-in receives, or how its result is recorded.
REVISION = 3
FIT = ""  # the label of the column about the fit itself; no metric can have it


@dataclass(frozen=True)
class Step:
    """A packed plug-in and its arguments. Equal keys mean equal results."""

    key: str
    packed_id: str
    arguments: Row


@dataclass(frozen=True, eq=False)
class Column:
    """One metric of one fit. Columns with the same method share one call."""

    key: str
    method: Step
    fit: str | None
    metric: Step | None  # None for `seconds`, and for the fit's own column
    cacheable: bool
    is_of_fit: bool = False  # it holds the fit's estimates, its failures and its warnings


@dataclass(frozen=True)
class Source:
    """Where a cell's data come from."""

    seed: int
    identity: str
    design: Step
    draws: int
    loaded: str | None  # the id of the packed data
    sklearn_config: Row
    needs_estimates: bool = False  # a measure needs them, so they are kept however long they are


@dataclass(frozen=True, eq=False)
class Task:
    """Consecutive replications of one cell, for some of its columns."""

    source: Source
    columns: tuple[Column, ...]
    start: int
    stop: int
    budget: float = 0.0  # seconds after which the worker returns what it has
    timeout: float | None = None
    cache: Path | None = None  # if there is one, the worker looks for the plug-ins' inputs
    least_chunk: int = 1  # replications for one call of a batch plug-in, if they fit in memory
    suspect: bool = False  # it is part of a task whose worker died
    # For the audit: in place of `start` to `stop`, these replications in this order, with fresh
    # copies of the plug-ins.
    replay: tuple[int, ...] = ()

    @property
    def count(self) -> int:
        return self.stop - self.start

    @property
    def calls(self) -> list[tuple[Column, ...]]:
        return by_call(self.columns)

    @property
    def packed_ids(self) -> set[str]:
        steps = [self.source.design, *(s for c in self.columns for s in (c.method, c.metric) if s)]
        return {step.packed_id for step in steps} | ({self.source.loaded or ""} - {""})


@dataclass
class Batch:
    """A finished task, up to replication `stop`."""

    stop: int
    blocks: dict[str, Block]  # by column key
    seconds: float


@dataclass
class Replayed:
    """A finished replay, as far as its time allowed."""

    blocks: dict[int, dict[str, Block]]  # by replication, then by column key
    sketches: dict[int, Sketch]


Result = Batch | Replayed | Failure  # a Failure if the worker died


def by_call(columns: Iterable[Column]) -> list[tuple[Column, ...]]:
    """Columns in groups that one call of a method fills."""
    calls: dict[str, list[Column]] = {}
    for column in columns:
        calls.setdefault(column.method.key, []).append(column)
    return [tuple(call) for call in calls.values()]


def describe_cell(
    cell: Cell,
    seed: int,
    packer: Packer,
    edition: Callable[[Packed], str] = lambda packed: "",
    needs_estimates: bool = False,
) -> tuple[Source, list[dict[str, Column]]]:
    """The source of a cell's data and, for each of its variants, a column per metric label.

    `edition` tells apart the values of a plug-in that has changed unseen by its fingerprint.
    """

    def step(use: Use, context: Any = None) -> Step:
        packed = packer.pack(use.plugin, use.arguments.values())
        key = digest(packed.code, edition(packed), sorted(use.arguments.items()), context)
        return Step(key, packed.id, use.arguments)

    loaded = None if cell.loaded is None else packer.pack(cell.loaded)
    context = (REVISION, sys.version_info[:2], version_of("numpy"), version_of("scipy"))
    of_cell = (seed, cell.draws, loaded and loaded.code, context)
    design = step(Use(cell.design, cell.arguments), of_cell)
    source = Source(
        seed,
        cell.identity,
        design,
        cell.draws,
        loaded.id if loaded else None,
        packer.sklearn_config,
        needs_estimates,
    )
    metrics = {
        label: None if use.plugin.function is seconds else step(use)
        for label, use in cell.metrics.items()
    }
    table = []
    for variant in cell.variants:
        method = step(variant.use)
        row = {}
        for label, score in metrics.items():
            used = [loaded, *(packer[one.packed_id] for one in (design, method, score) if one)]
            cacheable = score is not None and all(p.found.digest for p in used if p)
            key = digest(method.key, variant.fit, score and score.key)
            row[label] = Column(key, method, variant.fit, score, cacheable)
        # Always kept, so that a measure of the estimate can be added without simulating.
        used = [loaded, packer[design.packed_id], packer[method.packed_id]]
        cacheable = all(p.found.digest for p in used if p)
        key = digest(method.key, variant.fit, "fit")
        row[FIT] = Column(key, method, variant.fit, None, cacheable, is_of_fit=True)
        table.append(row)
    return source, table
