"""A study as the engine sees it: cells, each with its plug-ins and their checked arguments."""

import dataclasses
import functools
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from simstudy.columns import RESERVED
from simstudy.plan import signatures
from simstudy.plan.grid import Row, canonical, distinct
from simstudy.plan.signatures import Signature, signature
from simstudy.registry import Plugin


@dataclass(frozen=True)
class Use:
    """A method or a metric with its arguments."""

    plugin: Plugin
    arguments: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Variant:
    """One method of the table at one level of its factors."""

    keys: Row  # `method`, the label, and the method's factors
    use: Use
    fit: str | None = None


@dataclass(frozen=True)
class Cell:
    keys: Row  # `cell`, its number, and the factors as the table shows them
    design: Plugin
    arguments: Row  # the design's, where they differ from its defaults
    variants: list[Variant]
    metrics: dict[str, Use]
    draws: int
    loaded: Any = None

    @property
    def identity(self) -> str:
        """What the cell's streams depend on."""
        return self.design.name + canonical(self.arguments)


@dataclass(frozen=True)
class Plan:
    cells: list[Cell]
    missing: list[str]  # why cells were left out
    departures: list[str]  # the reasons for those of the reading that touch these cells

    @functools.cached_property
    def levels(self) -> dict[str, list[Any]]:
        """The levels of the design's factors, of `method` and of the methods' factors."""
        lists: dict[str, list[Any]] = {}
        rows = [cell.keys for cell in self.cells]
        rows += {id(v.keys): v.keys for cell in self.cells for v in cell.variants}.values()
        for row in rows:
            for name, level in row.items():
                lists.setdefault(name, []).append(level)
        return {name: distinct(found) for name, found in lists.items() if name != "cell"}

    def outcome_keys(self) -> list[Row]:
        """Those of each method in each cell."""
        return [cell.keys | variant.keys for cell in self.cells for variant in cell.variants]

    @property
    def metrics(self) -> list[str]:
        return list(self.cells[0].metrics)

    @property
    def factors(self) -> list[str]:
        return list(self.cells[0].keys)[1:]

    @property
    def method_factors(self) -> list[str]:
        return list(self.levels)[len(self.factors) + 1 :]


def design_signature(design: Plugin) -> Signature:
    """The factors of a design: its own parameters, and those of its fixed part and its loader."""
    own = signatures.require_leading(design, ("rng",))
    named = dict(own.named)
    for part, leading in ((design.fixed, 0), (design.load, 1)):
        if part is not None:
            named = named | signature(part, leading).named | own.named
    supplied = {"rng"} | {"fixed" if design.fixed else "", "loaded" if design.load else ""}
    return dataclasses.replace(own, named={k: p for k, p in named.items() if k not in supplied})


def design_factors(design: Plugin, arguments: Row) -> Row:
    """The value of every factor of a design, defaults included."""
    return signatures.defaults(design_signature(design)) | arguments


def column_name(name: str, owner: str, taken: Collection[str] = ()) -> str:
    return f"{owner}.{name}" if name in RESERVED or name in taken else name
