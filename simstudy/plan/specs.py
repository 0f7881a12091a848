"""From the ways in which users write methods and metrics to the engine's one way.

They come as a list, or as a mapping by label. Each is a function, a registered name, or a mapping
of `name` (either of those) and its settings. A list among a method's settings gives the levels of
a factor.
"""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.errors import InputError, unknown
from simstudy.plan.basic_metrics import estimate
from simstudy.plan.cells import Use, Variant, column_name
from simstudy.plan.estimator_method import fit_estimator, is_estimator
from simstudy.plan.grid import Row, cross, is_plain, plain
from simstudy.registry import Plugin, find, name_of


def method_variants(methods: Any, factors: set[str], builtin_first: bool) -> list[Variant]:
    """Each method at each level of its own factors. `factors` are the design's."""
    return [
        variant
        for label, (what, settings) in labelled("method", methods).items()
        for variant in _variants(label, _method(what, settings, builtin_first), settings, factors)
    ]


def metric_uses(metrics: Any, builtin_first: bool) -> dict[str, Use]:
    return {
        label: _use(find("metric", what, builtin_first=builtin_first), settings)
        for label, (what, settings) in labelled("metric", metrics or [estimate.__name__]).items()
    }


def labelled(kind: str, given: Any) -> dict[str, tuple[Any, Row]]:
    """By label: the function or name of each plug-in, and its settings."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [(None, item) for item in (given if isinstance(given, list | tuple) else [given])]
    if not pairs or given is None:
        raise InputError(f"A study needs at least one {kind}. List them under `{kind}s`.")
    found: dict[str, tuple[Any, Row]] = {}
    for label, item in pairs:
        settings = dict(item) if isinstance(item, Mapping) else {"name": item}
        what = settings.pop("name", None)
        what = label if what is None else what
        if label is None:
            label = what if isinstance(what, str) else find(kind, _callable(what)).name
        if str(label) in found or not str(label):
            raise InputError(
                f"Each {kind} needs a label of its own, unlike {str(label)!r}. "
                f"Give `{kind}s` as a mapping from label to {kind}."
            )
        found[str(label)] = what, settings
    return found


def _callable(what: Any) -> Any:
    return type(what) if is_estimator(what) else what


def _method(what: Any, settings: Row, builtin_first: bool) -> Plugin:
    if not is_estimator(what):
        return find("method", what, builtin_first=builtin_first)
    for name in settings.keys() - what.get_params().keys():
        raise unknown("setting", name, what.get_params(), f" of {name_of(what)}")
    return Plugin("method", name_of(what), functools.partial(fit_estimator, estimator=what))


def _variants(label: str, plugin: Plugin, settings: Row, taken: set[str]) -> Iterable[Variant]:
    factors = {name: v for name, v in settings.items() if isinstance(v, list | range)}
    fixed = _use(plugin, {name: v for name, v in settings.items() if name not in factors})
    for row in cross(factors):
        arguments = fixed.arguments | row
        fit = arguments.pop("fit", label) if plugin.fits else None
        if plugin.fits and fit not in plugin.fits:
            raise unknown("fit", fit, plugin.fits, f" of the method {plugin.name!r}")
        keys = {column_name(name, "method", taken): level for name, level in row.items()}
        yield Variant({"method": label} | keys, Use(fixed.plugin, arguments), fit)


def _use(plugin: Plugin, settings: Row) -> Use:
    """Settings that are not plain values join the function, to be fingerprinted and packed."""
    objects = {name: value for name, value in settings.items() if not is_plain(value)}
    if objects:
        plugin = dataclasses.replace(plugin, function=functools.partial(plugin.function, **objects))
    return Use(plugin, {name: plain(v) for name, v in settings.items() if name not in objects})
