"""From a resolved config to the engine's plan: the grid, `where`, and the reading's departures."""

import copy
import dataclasses
import functools
from pathlib import Path
from typing import Any

from simstudy.config.overrides import Config, Override, apply
from simstudy.errors import InputError, unknown
from simstudy.plan.cells import Cell, Plan, Recipe, Use, Variant, make_plan
from simstudy.plan.grid import Row, as_text, canonical, cross, distinct, listed, matches, plain
from simstudy.plan.specs import labelled, make_recipe

READINGS = ("printed", "described")


def plan_of(config: Config, builtin: bool) -> tuple[Plan, list[str]]:
    """The plan, and the reasons for the departures that touch it."""
    design = design_of(config)
    rows = cross({name: levels for name, levels in design.items() if name != "name"})
    rules = _rules(config)
    where = config["where"] or {}

    @functools.cache
    def recipe(applied: tuple[int, ...]) -> Recipe:
        sets = {k: v for i in applied for k, v in rules[i].get("set", {}).items()}
        return _recipe(config, sets, rows[0], builtin)

    def applicable(row: Row) -> tuple[int, ...]:
        return tuple(i for i, rule in enumerate(rules) if matches(row, rule.get("where", {})))

    _check_where(where, rows + [variant.keys for variant in recipe(()).variants])
    kept = [row for row in rows if matches(row, {k: v for k, v in where.items() if k in row})]
    if not kept:
        raise InputError(f"No cell has all of {_words(where)}. Drop one of these conditions.")
    data = config["data"] and Path(config["data"])
    labels = listed(config["labels"] or [])
    plan = make_plan(kept, lambda row: recipe(applicable(row)), labels, data, config["draws"])
    used = sorted({i for row in kept for i in applicable(row)})
    return plan, list(dict.fromkeys(rules[i]["why"] for i in used))


def design_of(config: Config) -> Row:
    design = {"name": config["design"]} if isinstance(config["design"], str) else config["design"]
    if not isinstance(design, dict) or not isinstance(design.get("name"), str):
        raise InputError("An experiment needs a design: `design: {name: NAME, FACTOR: [LEVELS]}`.")
    return design


def changed_keys(plan: Plan, paper: Plan) -> set[str]:
    """The keys of the samples that have another cell, method or metric than the paper's."""
    metrics = {_identity(c, variant): c.metrics for c in paper.cells for variant in c.variants}

    def same(cell: Cell, variant: Variant) -> bool:
        theirs = metrics.get(_identity(cell, variant))
        return theirs is not None and all(
            _described(use) == _described(theirs.get(label, use))
            for label, use in cell.metrics.items()
        )

    return {canonical(c.keys | v.keys) for c in plan.cells for v in c.variants if not same(c, v)}


def _identity(cell: Cell, variant: Variant) -> str:
    """What a fit is of, seed and replications aside."""
    return canonical([cell.identity, cell.draws > 1, variant.fit, _described(variant.use)])


def _described(use: Use) -> list[Any]:
    return [use.plugin.name, use.plugin.builtin, use.arguments]


def _recipe(config: Config, sets: Row, factors: Row, builtin: bool) -> Recipe:
    config = copy.deepcopy(config)
    of_design = {k.removeprefix("design."): v for k, v in sets.items() if k.startswith("design.")}
    others = {
        k: v for k, v in sets.items() if not (k.startswith("design.") or _left_out(config, k))
    }
    apply(config, [Override(key, "", key, value) for key, value in others.items()])
    name = of_design.pop("name", design_of(config)["name"])
    made = make_recipe(name, config["methods"], config["metrics"], factors, builtin_first=builtin)
    where = config["where"] or {}
    variants = [
        variant
        for variant in made.variants
        if matches(variant.keys, {k: v for k, v in where.items() if k in variant.keys})
    ]
    if not variants:
        raise InputError(f"No method has all of {_words(where)}. Drop one of these conditions.")
    settings = {key: plain(value) for key, value in of_design.items()}
    return dataclasses.replace(made, variants=variants, settings=settings)


def _left_out(config: Config, key: str) -> bool:
    """Whether a departure's key is that of a method or metric that this run does without."""
    head, _, rest = key.partition(".")
    if head not in ("methods", "metrics") or not rest:
        return False
    return rest.split(".")[0] not in labelled(head[:-1], config[head] or ["estimate"])


def _rules(config: Config) -> list[Row]:
    readings = config["readings"] or {}
    names = list(dict.fromkeys([*READINGS, *readings]))
    if config["reading"] not in names:
        raise unknown("reading", config["reading"], names)
    return list(readings.get(config["reading"]) or [])


def _check_where(where: Row, rows: list[Row]) -> None:
    names = dict.fromkeys(name for row in rows for name in row)
    for name, wanted in where.items():
        if name not in names:
            raise unknown("factor", name, names, " in `where`")
        levels = distinct(row[name] for row in rows if name in row)
        for level in listed(wanted):
            if not matches({name: level}, {name: levels}):
                raise unknown("level", level, map(as_text, levels), f" of {name}")


def _words(where: Any) -> str:
    return " ".join(f"where.{k}={','.join(map(as_text, listed(v)))}" for k, v in where.items())
