"""A study as the engine sees it: cells, each with its plug-ins and their checked arguments."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, MissingData, describe, unknown
from simstudy.plan import signatures
from simstudy.plan.grid import MAX_CELLS, Row, as_text, canonical, distinct, is_plain
from simstudy.plan.signatures import Signature, signature
from simstudy.registry import Plugin

# Columns of the results. A factor with one of these names is shown as "design.sd", say.
RESERVED = frozenset(
    {"cell", "method", "metric", "at", "mean", "sd", "mcse", "reps", "failed", "rep", "draw"}
    | {"failure", "message", "statistic", "ours", "published", "printed", "se", "z", "note"}
    | {"detectable", "verdict", "baseline", "diff", "lower", "upper"}
)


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
class Recipe:
    """The plug-ins of a cell, before its factors are filled in."""

    design: Plugin
    variants: list[Variant]
    metrics: dict[str, Use]
    settings: Row = field(default_factory=dict)  # the design's arguments, over the cell's own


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

    @property
    def factors(self) -> list[str]:
        return list(self.cells[0].keys)[1:]

    @property
    def method_factors(self) -> list[str]:
        return list(self.levels)[len(self.factors) + 1 :]


def make_plan(
    rows: Iterable[Row],
    recipe_for: Callable[[Row], Recipe],
    labels: Collection[str] = (),
    data: Path | None = None,
    draws: int | None = None,
) -> Plan:
    """Check every cell and settle its arguments. The design never sees the `labels` columns."""
    if draws is not None and (type(draws) is not int or draws < 1):
        raise InputError(f"draws must be a whole number, 1 or more, not {draws!r}.")
    cells: list[Cell] = []
    missing: list[MissingData] = []
    sources: dict[str, Any] = {}
    for row in rows:
        recipe = recipe_for(row)
        try:
            cells.append(_make_cell(len(cells), row, recipe, labels, data, draws, sources))
        except MissingData as error:
            missing.append(error)
        if len(cells) * len(recipe.variants) > 20 * MAX_CELLS:
            raise InputError(f"Cells times methods exceed {20 * MAX_CELLS:,}. Split the study.")
    if not cells:
        raise MissingData.joined(missing)
    plan = Plan(cells, [str(MissingData.joined(missing))] if missing else [])
    for name, levels in plan.levels.items():
        if len({as_text(level) for level in levels}) < len(levels):
            raise InputError(f"Two levels of {name!r} read the same in a table: {levels}.")
    return plan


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


def _make_cell(
    number: int,
    row: Row,
    recipe: Recipe,
    labels: Collection[str],
    data: Path | None,
    draws: int | None,
    sources: dict[str, Any],
) -> Cell:
    design = recipe.design
    found = design_signature(design)
    for name in labels:
        if name not in row:
            raise unknown("column", name, row, " under `labels`")
    if found.leading[0] in row:
        raise InputError(
            f"{signatures.title(design)} has the wrong signature. Its first parameter receives "
            f"the generator: write it as {design.name}(rng, {found.leading[0]}, ...)."
        )
    if design.load is None and data is not None:
        raise InputError(f"{signatures.title(design)} reads no data. Leave `data` out.")
    if design.fixed is None and draws not in (None, 1):
        raise InputError(f"{signatures.title(design)} has no fixed part. Leave `draws` out.")
    given = {name: value for name, value in row.items() if name not in labels} | recipe.settings
    arguments = signatures.settle(design, found, given)
    factors = row | signatures.defaults(found) | arguments
    _check(design, factors, row)
    loaded = None
    if design.load is not None:
        wanted = signature(design.load, 1).pick(factors)
        key = design.name + canonical(wanted)
        if key not in sources:
            sources[key] = design.load(data, **wanted)
        loaded = sources[key]
    offered = {name: value for name, value in factors.items() if is_plain(value)}
    return Cell(
        {"cell": number} | {column_name(name, "design"): value for name, value in row.items()},
        design,
        arguments,
        [Variant(v.keys, _settle(v.use, offered, row), v.fit) for v in recipe.variants],
        {label: _settle(use, offered, row) for label, use in recipe.metrics.items()},
        draws or design.draws,
        loaded,
    )


def _settle(use: Use, factors: Row, row: Row) -> Use:
    """A method or metric with its settings, and with the cell's factors that it names."""
    plugin = use.plugin
    if plugin.kind == "method":
        found = signatures.require_leading(plugin, ("data",))
        supplied = {"rng", "fits"} if plugin.fits else {"rng"}
    else:
        found = signatures.require_leading(plugin, ("fit", "truth"))
        supplied = {"data"}
    preset = getattr(plugin.function, "keywords", {})  # of a functools.partial
    offered = {name: value for name, value in factors.items() if name not in {*preset, *supplied}}
    arguments = signatures.settle(plugin, found, found.pick(offered) | use.arguments, supplied)
    if plugin.check is not None:
        _check(plugin, factors | signatures.defaults(found) | arguments, row)
    return Use(plugin, arguments)


def _check(plugin: Plugin, offered: Mapping[str, Any], row: Row) -> None:
    if plugin.check is None:
        return
    try:
        plugin.check(**signature(plugin.check).pick(offered))
    except Exception as error:
        cause = str(error) if isinstance(error, ValueError) else describe(error)
        cell = ", ".join(f"{name}={as_text(value)}" for name, value in row.items())
        raise InputError(f"{signatures.title(plugin)} cannot run at {cell}: {cause}") from error
