"""The measures that a study asks for, checked."""

import inspect
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from simstudy import registry
from simstudy.analysis.measures.averages import AVERAGES, NEEDED_PARTS
from simstudy.analysis.measures.formulas import OF_A_METRIC, OF_AN_ESTIMATE
from simstudy.errors import InputError, UnknownName, unknown
from simstudy.plan.grid import Row, as_text, is_plain, listed, plain
from simstudy.plan.specs import labelled
from simstudy.store.outcomes import CONVERGED, ESTIMATE_PARTS

BUILT_IN = OF_A_METRIC | OF_AN_ESTIMATE | AVERAGES
FIT_INPUTS = ESTIMATE_PARTS | {"converged": CONVERGED}
# An installed package may have had a measure of one of these names before simstudy did.
_LATER_NAMES = ("relative_bias", "width", "converged")
_DIVISIBLE = ("mse", "width")  # of the measures of an estimate, those that have `per_replication`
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
    per_replication: bool = False  # divide by `relative_to` before summarising, and not after

    @property
    def is_average(self) -> bool:
        """Tell whether it is one of those in averages.py."""
        return self.builtin and self.name in AVERAGES

    @property
    def is_mean(self) -> bool:
        """Tell whether it is the mean of something in each replication."""
        return self.is_average or (self.builtin and self.name in ("mean", "bias", "mse"))

    @property
    def needed(self) -> list[str]:
        """Return the inputs that it cannot do without."""
        if self.is_average:
            return [FIT_INPUTS[part] for part in NEEDED_PARTS.get(self.name, ())]
        return list(self.inputs.values())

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
    measures = []
    for label, (what, settings) in labelled("measure", given).items():
        for own_label, own_settings in _for_each_q(label, what, settings).items():
            measures.append(_measure(own_label, what, own_settings, methods))
    return measures


def _for_each_q(label: str, what: Any, settings: Row) -> dict[str, Row]:
    """Return the settings by label. A list of `q` gives a quantile for each, as `label[0.9]`."""
    levels = listed(settings.get("q"))
    name, _, builtin = _find(what)
    if not (builtin and name == "quantile") or isinstance(settings.get("q"), numbers.Real | None):
        return {label: dict(settings)}
    if not levels:
        raise InputError(f"The measure {label!r} needs `q`, such as q: [0.1, 0.9].")
    return {f"{label}[{as_text(plain(q))}]": settings | {"q": q} for q in levels}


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
    per_replication = False
    if "per_replication" not in parameters:
        per_replication = settings.pop("per_replication", False)
        _check_per_replication(label, name if builtin else None, per_replication, relative_to)
    if builtin:
        inputs = _builtin_inputs(label, name, of, list(parameters))
        supplied = ["part"] if name in AVERAGES else [*inputs, "draws"]
        parameters = {k: p for k, p in parameters.items() if k not in supplied}
        for key in settings.keys() & parameters.keys():
            _require_number(label, key, settings[key])
        if name == "quantile" and "q" not in settings:
            raise InputError(f"The measure {label!r} needs `q`, such as q: 0.9.")
    else:
        inputs = _users_inputs(label, of, parameters, settings)
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        for key in settings.keys() - parameters.keys():
            choices = [*parameters, "of", "relative_to", "per_replication", "times"]
            raise unknown("setting", key, choices, f" of the measure {label!r}")
    baseline = None if relative_to is None else str(relative_to)
    own = None if builtin else function
    return Measure(
        label, name, inputs, settings, baseline, float(times), builtin, own, per_replication
    )


def _check_per_replication(label: str, name: str | None, given: Any, relative_to: Any) -> None:
    """`name` is None for a user's measure."""
    if not isinstance(given, bool):
        raise InputError(f"`per_replication` of {label!r} must be true or false, not {given!r}.")
    if given and relative_to is None:
        raise InputError(
            f"The measure {label!r} has `per_replication`, but no method to divide by. "
            "Add relative_to: METHOD."
        )
    if given and name not in (None, *OF_A_METRIC, *_DIVISIBLE):
        raise InputError(
            f"The measure {label!r} cannot be divided within each replication. Write a metric "
            "for the quantity to divide, and take its mean or median with `of`."
        )


def _find(what: Any) -> tuple[str, Callable[..., Any], bool]:
    """The name, the function, and whether it is built in."""
    if isinstance(what, str) and what in _LATER_NAMES:
        registry.import_entry_points()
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
    if name in AVERAGES:
        parts = ["converged"] if name == "converged" else ESTIMATE_PARTS
        return {part: FIT_INPUTS[part] for part in parts}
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
