"""From a config to a plan: makes the grid, and checks every cell against its plug-ins."""

import functools
import logging
from collections.abc import Mapping
from typing import Any

from simstudy.errors import InputError, MissingData, describe, unknown
from simstudy.plan import signatures
from simstudy.plan.cells import Cell, Plan, Use, Variant, column_name, design_signature
from simstudy.plan.config import Config, Departure
from simstudy.plan.grid import (
    MAX_CELLS,
    Row,
    as_text,
    canonical,
    distinct,
    is_plain,
    listed,
    matches,
)
from simstudy.plan.signatures import signature
from simstudy.plan.specs import method_variants, metric_uses
from simstudy.registry import Plugin, find

MAX_FITS = 20 * MAX_CELLS  # cells times methods


def make_plan(config: Config, builtin_first: bool = False, load: bool = True) -> Plan:
    """builtin_first: a user's plug-in does not shadow a built-in one. load: read the data."""
    if config.design is None:
        raise InputError("An experiment needs a design: `design: {name: NAME, FACTOR: [LEVELS]}`.")
    if config.draws is not None and (type(config.draws) is not int or config.draws < 1):
        raise InputError(f"draws must be a whole number, 1 or more, not {config.draws!r}.")
    rows, where = config.rows(), config.where or {}
    usual = Departure([], [], config.design, {}, config.methods, config.metrics)
    cases = [*config.departures, usual]

    @functools.cache
    def plugins(case: int) -> tuple[Plugin, list[Variant], dict[str, Use]]:
        design = find("design", cases[case].design, builtin_first=builtin_first)
        variants = method_variants(cases[case].methods, set(rows[0]), builtin_first)
        return design, variants, metric_uses(cases[case].metrics, builtin_first)

    every = rows + [variant.keys for variant in plugins(len(cases) - 1)[1]]
    _check_where(where, every)
    exclude = _checked_exclude(config.exclude, every)
    cells: list[Cell] = []
    missing: list[MissingData] = []
    reasons: list[str] = []
    loaded: dict[str, Any] | None = {} if load else None
    for row in _wanted("cell", rows, rows, where):
        case = next(i for i, departure in enumerate(cases) if departure.applies_to(row))
        design, variants, metrics = plugins(case)
        variants = _wanted("method", variants, [variant.keys for variant in variants], where)
        variants = [v for v in variants if not any(matches(row | v.keys, c) for c in exclude)]
        if not variants:
            continue
        reasons += cases[case].reasons
        try:
            arguments = _design_arguments(design, row, cases[case].arguments, config)
            data = None if loaded is None else _load(design, row, arguments, config, loaded)
        except MissingData as error:
            missing.append(error)
            continue
        factors = _factors(design, row, arguments)
        offered = {name: value for name, value in factors.items() if is_plain(value)}
        cell = Cell(
            {"cell": len(cells)} | {column_name(name, "design"): x for name, x in row.items()},
            design,
            arguments,
            [Variant(v.keys, _bind(v.use, offered, row), v.fit) for v in variants],
            {label: _bind(use, offered, row) for label, use in metrics.items()},
            config.draws or design.draws,
            data,
        )
        cells.append(cell)
        if len(cells) * len(variants) > MAX_FITS:
            raise InputError(f"Cells times methods exceed {MAX_FITS:,}. Split the study.")
    return _finish(cells, missing, list(dict.fromkeys(reasons)))


def _finish(cells: list[Cell], missing: list[MissingData], reasons: list[str]) -> Plan:
    if not cells and not missing:
        raise InputError("`exclude` leaves no cell. Drop one of its conditions.")
    if not cells:
        raise MissingData.joined(missing)
    plan = Plan(cells, [str(MissingData.joined(missing))] if missing else [], reasons)
    for name, levels in plan.levels.items():
        if len({as_text(level) for level in levels}) < len(levels):
            raise InputError(f"Two levels of {name!r} read the same in a table: {levels}.")
    return plan


def _check_where(where: Row, rows: list[Row]) -> None:
    names = dict.fromkeys(name for row in rows for name in row)
    for name, wanted in where.items():
        if name not in names:
            raise unknown("factor", name, names, " in `where`")
        levels = distinct(row[name] for row in rows if name in row)
        for level in listed(wanted):
            if not matches({name: level}, {name: levels}):
                raise unknown("level", level, map(as_text, levels), f" of {name}")


def _checked_exclude(given: Any, rows: list[Row]) -> list[Row]:
    """A level that is absent is no error, as an override may have removed it; but it is told."""
    conditions = listed(given or [])
    names = dict.fromkeys(name for row in rows for name in row)
    for condition in conditions:
        if not isinstance(condition, Mapping) or not condition:
            raise InputError("`exclude` must be a list of conditions, such as [{n: 20, p: 50}].")
        for name, levels in condition.items():
            if name not in names:
                raise unknown("factor", name, names, " in `exclude`")
            if not any(matches(row, {name: levels}) for row in rows):
                logging.getLogger("simstudy").warning(
                    "`exclude` has %s = %s, which no cell has.", name, levels
                )
    return conditions


def _wanted(what: str, items: list[Any], keys: list[Row], where: Row) -> list[Any]:
    """The cells or methods whose keys meet the conditions that concern them."""
    kept = [
        item
        for item, row in zip(items, keys, strict=True)
        if matches(row, {name: levels for name, levels in where.items() if name in row})
    ]
    if not kept:
        words = [f"where.{k}={','.join(map(as_text, listed(v)))}" for k, v in where.items()]
        raise InputError(f"No {what} has all of {' '.join(words)}. Drop one of these conditions.")
    return kept


def _design_arguments(design: Plugin, row: Row, departing: Row, config: Config) -> Row:
    """The checked arguments of the design in one cell. It never sees the `labels` columns."""
    found, labels = design_signature(design), listed(config.labels or [])
    for name in labels:
        if name not in row:
            raise unknown("column", name, row, " under `labels`")
    if found.leading[0] in row:
        raise InputError(
            f"{signatures.title(design)} has the wrong signature. Its first parameter receives "
            f"the generator: write it as {design.name}(rng, {found.leading[0]}, ...)."
        )
    if design.load is None and config.data is not None:
        raise InputError(f"{signatures.title(design)} reads no data. Leave `data` out.")
    if design.fixed is None and config.draws not in (None, 1):
        raise InputError(f"{signatures.title(design)} has no fixed part. Leave `draws` out.")
    given = {name: value for name, value in row.items() if name not in labels} | departing
    arguments = signatures.checked_arguments(design, found, given)
    _run_check(design, _factors(design, row, arguments), row)
    return arguments


def _factors(design: Plugin, row: Row, arguments: Row) -> Row:
    return row | signatures.defaults(design_signature(design)) | arguments


def _load(design: Plugin, row: Row, arguments: Row, config: Config, known: dict[str, Any]) -> Any:
    """What the design's loader gives. Cells that ask for the same share it, through `known`."""
    if design.load is None:
        return None
    wanted = signature(design.load, 1).pick(_factors(design, row, arguments))
    key = design.name + canonical(wanted)
    if key not in known:
        known[key] = design.load(config.data, **wanted)
    return known[key]


def _bind(use: Use, factors: Row, row: Row) -> Use:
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
    arguments = signatures.checked_arguments(
        plugin, found, found.pick(offered) | use.arguments, supplied
    )
    if plugin.check is not None:
        _run_check(plugin, factors | signatures.defaults(found) | arguments, row)
    return Use(plugin, arguments)


def _run_check(plugin: Plugin, offered: Mapping[str, Any], row: Row) -> None:
    if plugin.check is None:
        return
    try:
        plugin.check(**signature(plugin.check).pick(offered))
    except Exception as error:
        cause = str(error) if isinstance(error, ValueError) else describe(error)
        cell = ", ".join(f"{name}={as_text(value)}" for name, value in row.items())
        raise InputError(f"{signatures.title(plugin)} cannot run at {cell}: {cause}") from error
