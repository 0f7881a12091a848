"""Checks that the outcomes hold what the measures need, and says how intervals were made."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from simstudy.analysis.measures.averages import OF_AN_INTERVAL, way_of
from simstudy.analysis.measures.specs import Measure
from simstudy.errors import InputError, unknown
from simstudy.fits.parts import INFERENCE_PARTS
from simstudy.store.outcomes import ESTIMATE_PARTS, FIT_COLUMNS, Outcome, is_term

_ESTIMATE = "a fit that is a number or a vector, or that has one as `estimate`."
_SE = 'a standard error. Have the method return {"estimate": ..., "se": ...}'
_TRUTH = (
    "a truth that is a number, or a number for each term of the estimate. Have the design return "
    "(data, truth)."
)
_LACKING = {"fit.estimate": _ESTIMATE, "fit.se": f"{_SE}.", "fit.truth": _TRUTH}


def available(cell: list[Outcome]) -> set[str]:
    """The metrics, and the parts of an estimate, that some method has."""
    return {name for outcome in cell for name, _ in outcome.outputs}


def require_inputs(measures: Sequence[Measure], names: set[str], metrics_too: bool = True) -> None:
    """Refuse a measure of something that is not among the `available` names."""
    for measure in measures:
        if _is_of_interval(measure):
            _require_interval(measure, names)
        for name in measure.needed:
            if name in names or ESTIMATE_PARTS.get(name) in names:
                continue
            if name in _LACKING:
                raise InputError(f"The measure {measure.label!r} needs {_LACKING[name]}")
            if metrics_too:
                metrics = sorted(names - set(FIT_COLUMNS))
                raise unknown("metric", name, metrics, f" in the measure {measure.label!r}")


def require_truth(measures: Sequence[Measure], cell: list[Outcome]) -> None:
    """Refuse a method that gives one number, beside others that estimate the truth's terms."""
    truth, estimate = ESTIMATE_PARTS["truth"], ESTIMATE_PARTS["estimate"]
    if not any(truth in measure.needed for measure in measures):
        return
    if not any(name == truth and is_term(at) for one in cell for name, at in one.outputs):
        return
    for outcome in cell:
        if outcome.has(estimate) and not outcome.has(truth):
            raise InputError(
                f"The method {outcome.keys['method']!r} gives one number, but the truth has "
                'several terms. Say which it estimates, as {"estimate": {"x": ...}}.'
            )


def interval_notes(measures: Sequence[Measure], cells: Iterable[list[Outcome]]) -> list[str]:
    """Return sentences that say how each method's intervals and tests were made."""
    of_intervals = [measure for measure in measures if _is_of_interval(measure)]
    if not of_intervals:
        return []
    methods_by_way: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for cell in cells:
        for outcome in cell:
            for measure, parts in itertools.product(of_intervals, _sets_of_parts(outcome)):
                way = way_of(measure.name, measure.settings, parts.__contains__)
                way = way or "nothing, as the fit lacks the parts"
                methods_by_way[measure.label][way][outcome.keys["method"]] = None
    labels_by_text = defaultdict(list)
    for label, ways in methods_by_way.items():
        phrases = [f"{way} ({', '.join(methods)})" for way, methods in ways.items()]
        labels_by_text["; ".join(phrases if len(ways) > 1 else ways)].append(label)
    return [f"For {' and '.join(labels)}: {text}." for text, labels in labels_by_text.items()]


def _sets_of_parts(outcome: Outcome) -> list[set[str]]:
    """Return each combination of parts that a method's fit has had in some replication."""
    codes = np.zeros(outcome.values.shape[1], int)  # a bit for each part
    for bit, part in enumerate(INFERENCE_PARTS):
        rows = [row for (name, _), row in outcome.row_of.items() if name == ESTIMATE_PARTS[part]]
        codes += (~np.isnan(outcome.values[rows])).any(axis=0) << bit
    return [
        {part for bit, part in enumerate(INFERENCE_PARTS) if code >> bit & 1}
        for code in np.unique(codes[codes > 0]).tolist()
    ]


def _is_of_interval(measure: Measure) -> bool:
    return measure.builtin and measure.name in OF_AN_INTERVAL


def _require_interval(measure: Measure, names: set[str]) -> None:
    if way_of(measure.name, measure.settings, lambda part: ESTIMATE_PARTS[part] in names):
        return
    if measure.settings:
        setting = next(iter(measure.settings))
        fix = f", or leave out `{setting}` to use the fit's own interval."
    else:
        fix = ", or its own `lower` and `upper`"
        fix += " or `pvalue`." if measure.name == "power" else "."
    raise InputError(f"The measure {measure.label!r} needs {_SE}{fix}")
