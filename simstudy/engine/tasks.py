"""What the driver and its workers say to each other, and the keys under which it is cached."""

import hashlib
import sys
from dataclasses import dataclass, field
from typing import Any

from simstudy.engine.blocks import Block
from simstudy.engine.cells import Cell, Use
from simstudy.engine.fingerprint import version_of
from simstudy.engine.levels import Row
from simstudy.engine.parcels import Parcel, Parcels
from simstudy.registry import metric

# Raise this when the engine changes what a plug-in receives, or how its result is recorded.
REVISION = 2


@metric
def seconds(fit: Any, truth: Any) -> float:
    """The method's time per replication. The runner measures it, and never caches it."""
    raise TypeError("`seconds` is measured by the runner; name it among a study's metrics.")


@dataclass(frozen=True)
class Step:
    """A packed plug-in and its arguments. Equal keys mean equal results."""

    key: str
    parcel: str
    arguments: Row


@dataclass(frozen=True)
class Column:
    """One metric of one fit. Columns with the same method share one call."""

    key: str
    method: Step
    fit: str | None
    metric: Step | None  # None for `seconds`
    cacheable: bool


@dataclass(frozen=True)
class Source:
    """Where a cell's data come from."""

    seed: int
    identity: str
    design: Step
    draws: int
    loaded: str | None  # a parcel


@dataclass(frozen=True)
class Task:
    source: Source
    columns: tuple[Column, ...]
    start: int
    stop: int
    budget: float  # seconds after which the worker returns what it has
    timeout: float | None = None

    @property
    def parcels(self) -> set[str]:
        steps = [self.source.design, *(s for c in self.columns for s in (c.method, c.metric) if s)]
        return {step.parcel for step in steps} | ({self.source.loaded or ""} - {""})


@dataclass
class Batch:
    """A finished task, up to replication `stop`."""

    stop: int
    blocks: dict[str, Block]  # by column key
    seconds: float
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Lost:
    """The worker died."""

    hung: bool | None  # whether it was ended for passing the timeout; None if that is unknown


def describe_cell(
    cell: Cell, seed: int, parcels: Parcels
) -> tuple[Source, list[dict[str, Column]]]:
    """The source of a cell's data and, for each of its variants, a column per metric label."""
    loaded = None if cell.loaded is None else parcels.pack(cell.loaded)
    design = parcels.pack(cell.design)
    context = (REVISION, sys.version_info[:2], version_of("numpy"), version_of("scipy"))
    context_of_cell = (seed, cell.draws, loaded and _code(loaded), context)
    step = _step(Use(cell.design, cell.arguments), parcels, context_of_cell)
    source = Source(seed, cell.identity, step, cell.draws, loaded.id if loaded else None)
    metrics = {
        label: None if use.plugin.function is seconds else _step(use, parcels)
        for label, use in cell.metrics.items()
    }
    table = []
    for variant in cell.variants:
        method = _step(variant.use, parcels)
        row = {}
        for label, score in metrics.items():
            used = [design, loaded, parcels[method.parcel], score and parcels[score.parcel]]
            cacheable = score is not None and all(p.found.digest for p in used if p)
            key = _digest(method.key, variant.fit, score and score.key)
            row[label] = Column(key, method, variant.fit, score, cacheable)
        table.append(row)
    return source, table


def _step(use: Use, parcels: Parcels, context: Any = None) -> Step:
    parcel = parcels.pack(use.plugin)
    key = _digest(use.plugin.name, _code(parcel), sorted(use.arguments.items()), context)
    return Step(key, parcel.id, use.arguments)


def _code(parcel: Parcel) -> str:
    return parcel.found.digest or parcel.id


def _digest(*parts: Any) -> str:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=16).hexdigest()
