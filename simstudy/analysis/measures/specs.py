"""The measures that a study asks for, checked."""

import inspect
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from simstudy import registry
from simstudy.analysis.measures.formulas import OF_A_METRIC, OF_AN_ESTIMATE
from simstudy.errors import InputError, UnknownName, unknown
from simstudy.plan.grid import Row, is_plain, plain
from simstudy.plan.specs import labelled
from simstudy.store.outcomes import ESTIMATE_PARTS

BUILT_IN = OF_A_METRIC | OF_AN_ESTIMATE
_RANGES = {"q": (0, 1), "level": (0, 1), "df": (0, math.inf)}  # open at both ends


@dataclass(frozen=True)
class Measure:
    label: str
    name: str
    inputs: dict[str, str]  # for each array that the function takes, the metric that it holds
    settings: Row = field(default_factory=dict)
    relative_to: str | None = None
    times: float = 1.0
    builtin: bool = True
    function: Callable[..., Any] | None = None  # a user's; None if it is not loaded

    @property
    def counts_infinite(self) -> bool:
        return self.name in ("median", "quantile") or not self.builtin

    def described(self) -> Row:
        """For the manifest, from which `measure_from` makes it again."""
        settings = {name: plain(x) for name, x in self.settings.items() if is_plain(x)}
        described = {name: x for name, x in vars(self).items() if name != "function"}
        return described | {"settings": settings}


def mean_of_metric(metric: str) -> Measure:
    return Measure(metric, "mean", {"x": metric})


def measure_from(described: Row) -> Measure:
    """A results folder brings no code, so a user's measure is found only if it is registered."""
    plugin = None if described["builtin"] else registry.loaded("measure", described["name"])
    return Measure(**described, function=plugin.function if plugin else None)


def make_measures(given: Any, methods: list[str]) -> list[Measure]:
    """From a list or a mapping by label, as methods and metrics are given."""
    if not given:
        return []
    specs = labelled("measure", given).items()
    return [_measure(label, what, dict(settings), methods) for label, (what, settings) in specs]


def _measure(label: str, what: Any, settings: Row, methods: list[str]) -> Measure:
    name, function, builtin = _find(what)
    relative_to, times = settings.pop("relative_to", None), settings.pop("times", 1.0)
    if relative_to is not None and str(relative_to) not in methods:
        raise unknown("method", relative_to, methods, f" under `relative_to` of {label!r}")
    _require_number(label, "times", times)
    of = settings.pop("of", None)
    if not isinstance(of, str | None):
        raise InputError(
            f"The measure {label!r} needs the name of one metric for `of`, not {of!r}."
        )
    parameters = dict(inspect.signature(function).parameters)
    if builtin:
        inputs = _builtin_inputs(label, name, of, list(parameters))
        parameters = {k: p for k, p in parameters.items() if k not in (*inputs, "draws")}
        for key in settings.keys() & parameters.keys():
            _require_number(label, key, settings[key])
        if name == "quantile" and "q" not in settings:
            raise InputError(f"The measure {label!r} needs `q`, such as q: 0.9.")
    else:
        inputs = _users_inputs(label, of, parameters, settings)
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        for key in settings.keys() - parameters.keys():
            choices = [*parameters, "of", "relative_to", "times"]
            raise unknown("setting", key, choices, f" of the measure {label!r}")
    baseline = None if relative_to is None else str(relative_to)
    own = None if builtin else function
    return Measure(label, name, inputs, settings, baseline, float(times), builtin, own)


def _find(what: Any) -> tuple[str, Callable[..., Any], bool]:
    """The name, the function, and whether it is built in."""
    if isinstance(what, str) and what in BUILT_IN and not registry.loaded("measure", what):
        return what, BUILT_IN[what], True
    try:
        plugin = registry.find("measure", what)
    except UnknownName:
        hint = "Your own needs @simstudy.measure and its file under `plugins`."
        choices = [*BUILT_IN, *registry.registered("measure")]
        raise unknown("measure", what, choices, hint=hint) from None
    return plugin.name, plugin.function, False


def _builtin_inputs(label: str, name: str, of: str | None, parameters: list[str]) -> dict[str, str]:
    if name in OF_A_METRIC:
        if of is None:
            raise InputError(
                f"The measure {label!r} needs `of`, the metric that it summarises: "
                f"{{name: {name}, of: METRIC}}."
            )
        return {"x": of}
    if of is not None:
        raise InputError(
            f"The measure {label!r} is of the fit's estimate, and takes no `of`. To summarise "
            f"{of!r}, use one of {', '.join(OF_A_METRIC)}."
        )
    return {part: ESTIMATE_PARTS[part] for part in parameters if part in ESTIMATE_PARTS}


def _users_inputs(
    label: str, of: str | None, parameters: dict[str, inspect.Parameter], settings: Row
) -> dict[str, str]:
    """Each parameter with no default or setting names a metric. `of` goes to the first."""
    named = [
        name
        for name, p in parameters.items()
        if p.default is p.empty
        and name not in settings
        and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if not named:
        raise InputError(
            f"The measure {label!r} names no metric. Write it as {label}(METRIC, ...)."
        )
    return {name: name for name in named} | ({named[0]: of} if of else {})


def _require_number(label: str, key: str, value: Any) -> None:
    low, high = _RANGES.get(key, (-math.inf, math.inf))
    if (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and low < float(value) < high
    ):
        return
    wanted = {1: "between 0 and 1", math.inf: "above 0" if low == 0 else "that is finite"}[high]
    is_percent = high == 1 and isinstance(value, numbers.Real) and 1 < float(value) < 100
    fix = f" Write {key}: {float(value) / 100:g}." if is_percent else ""
    raise InputError(
        f"The measure {label!r} needs a number {wanted} for {key}, not {value!r}.{fix}"
    )
