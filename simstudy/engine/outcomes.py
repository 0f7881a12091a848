"""From a cell's blocks to its outcomes: names the values, and settles which replications failed."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.engine.blocks import Block
from simstudy.engine.tasks import FIT
from simstudy.engine.worker.fit_values import DATA_CHECKSUM
from simstudy.errors import without_numbers
from simstudy.fits.parts import BROOM_NAMES, INFERENCE_PARTS
from simstudy.fits.reading import UNREADABLE
from simstudy.plan.basic_metrics import estimate
from simstudy.plan.cells import Cell
from simstudy.store.outcomes import (
    CONVERGED,
    ESTIMATE_PARTS,
    CountedWarning,
    Outcome,
    Output,
    is_term,
)

Rows = dict[Output, np.ndarray]
Names = dict[tuple[str, Output], Output]  # by a metric's label and an output of its block
# A one-sided interval has an infinite limit, and a normal one has infinite degrees of freedom.
_MAY_BE_INFINITE = ("df", "lower", "upper")


@dataclass(frozen=True)
class Wanted:
    """What a study asks of its outcomes. Neither changes what a plug-in computes.

    inputs: the metrics and the parts of the fit that the measures name.
    fail_on: a warning that contains one of these texts is a failure.
    """

    inputs: frozenset[str] = frozenset()
    fail_on: tuple[str, ...] = ()

    @property
    def needs_estimates(self) -> bool:
        """Tell whether a measure is of the fit's estimates, whatever the metrics are called."""
        return not self.inputs.isdisjoint(ESTIMATE_PARTS.values())

    def may_need_estimates(self, cell: Cell) -> bool:
        """Tell whether they may be needed: a name such as `se` may also be a metric's."""
        metrics = {*cell.metrics, *(INFERENCE_PARTS if _default_metric(cell) else ())}
        return self.uses_estimates(metrics)

    def uses_estimates(self, metrics: Collection[str]) -> bool:
        parts = self.inputs.intersection(ESTIMATE_PARTS).difference(metrics)
        return self.needs_estimates or bool(parts)


def outcomes_of(cell: Cell, table: list[dict[str, Block]], wanted: Wanted) -> list[Outcome]:
    """Make a cell's outcomes, from a block for each of its variants and metric labels."""
    # A method that always failed takes the names of its metrics from the others.
    seen = {label: _outputs(row[label] for row in table) or [("", None)] for label in cell.metrics}
    names = _names(seen, wanted.inputs)
    uses_estimates = wanted.uses_estimates({name for name, _ in _flat_names(seen).values()})
    parts = _estimate_outputs([row[FIT] for row in table], wanted, uses_estimates)
    default_metric = _default_metric(cell)
    outcomes = []
    for variant, row in zip(cell.variants, table, strict=True):
        errors = _fit_errors(row[FIT], wanted, uses_estimates)
        failed = list(errors)
        estimates = _estimate_rows(row[FIT], parts, failed)
        rows: Rows = {}
        for label in cell.metrics:
            own_errors = _errors(row[label], wanted.fail_on)
            found = _metric_rows(row[label], seen[label], [*failed, *own_errors])
            if label == default_metric and any(is_term(point) for _, point in estimates):
                rows |= _by_term(estimates)
                found = _beside_estimates(found)
            rows |= {names[label, output]: values for output, values in found.items()}
            errors = own_errors | errors
        rows |= estimates
        errors = _infinite_values(rows, default_metric is not None) | errors
        if CONVERGED in wanted.inputs:
            rows[CONVERGED, None] = _converged(row[FIT], failed, uses_estimates)
        outcome = Outcome(
            cell.keys | variant.keys,
            list(rows),
            np.array(list(rows.values())),
            dict(sorted(errors.items())),
            cell.draws,
            _counted_warnings(row.values()),
            _has_same_data(row[FIT]),
        )
        outcomes.append(outcome)
    return outcomes


def _default_metric(cell: Cell) -> str | None:
    """Return the label of the metric that records the fit itself, if the cell has it."""
    labels = (label for label, use in cell.metrics.items() if use.plugin.function is estimate)
    return next(labels, None)


def _outputs(blocks: Iterable[Block]) -> list[Output]:
    return list(dict.fromkeys(output for block in blocks for output in block.rows))


def _flat_names(seen: Mapping[str, list[Output]]) -> Names:
    """Name each value by its key, or `metric[key]` if another metric has that key too.

    A value of a named vector has its name as its key, and within a dict it has `key[name]`.
    """
    keys: Names = {}
    for label, outputs in seen.items():
        for key, point in outputs:
            if is_term(point):
                keys[label, (key, point)] = (f"{key}[{point}]" if key else str(point)), None
            else:
                keys[label, (key, point)] = key, point
    pairs = {(label, key) for (label, _), (key, _) in keys.items()}
    uses = Counter(key or label for label, key in pairs)
    names: Names = {}
    for (label, output), (key, at) in keys.items():
        is_shared = key and uses[key] > 1
        names[label, output] = (f"{label}[{key}]" if is_shared else key or label), at
    return names


def _names(seen: Mapping[str, list[Output]], inputs: Collection[str]) -> Names:
    """Name each value. A named vector or a dict that a measure names as a whole has terms."""
    names = _flat_names(seen)
    whole = set(inputs) - {name for name, _ in names.values()}
    for label, outputs in seen.items():
        is_dict_of_numbers = all(key and point is None for key, point in outputs)
        for key, point in outputs:
            if is_term(point) and (key or label) in whole:
                names[label, (key, point)] = key or label, point
            elif is_dict_of_numbers and label in whole:
                names[label, (key, point)] = label, key
    return names


def _estimate_outputs(blocks: list[Block], wanted: Wanted, uses_estimates: bool) -> list[Output]:
    """Return the outputs of the fits' blocks that the outcomes get."""
    outputs = [output for output in _outputs(blocks) if output[0] in ESTIMATE_PARTS.values()]
    if not uses_estimates:
        is_named = not wanted.inputs.isdisjoint(ESTIMATE_PARTS)
        return [output for output in outputs if is_named and output[1] is None]
    # The truth's terms are also noted for a failed fit, which counts only if no fit has any others.
    points = {point for name, point in outputs if name != ESTIMATE_PARTS["truth"]}
    if points:
        return [output for output in outputs if output[1] in points]
    return [(ESTIMATE_PARTS["estimate"], point) for _, point in outputs] + outputs


def _estimate_rows(block: Block, outputs: list[Output], failed: list[int]) -> Rows:
    if len(block.failures) == block.count:
        return dict.fromkeys(outputs, np.full(block.count, np.nan))
    own = (output for output in outputs if output in block.rows)
    return {output: _without(block.rows[output], failed) for output in own}


def _metric_rows(block: Block, outputs: list[Output], failed: list[int]) -> Rows:
    if not block.rows:
        return dict.fromkeys(outputs, np.full(block.count, np.nan))
    return {output: _without(values, failed) for output, values in block.rows.items()}


def _without(values: np.ndarray, failed: list[int]) -> np.ndarray:
    if failed:
        values = values.copy()
        values[failed] = np.nan
    return values


def _by_term(estimates: Rows) -> Rows:
    """Return the estimates as the default metric shows them: `estimate`, `se` and so on."""
    plain = {ESTIMATE_PARTS[part]: part for part in INFERENCE_PARTS}
    return {(plain[name], term): x for (name, term), x in estimates.items() if name in plain}


def _beside_estimates(rows: Rows) -> Rows:
    """Return the default metric's other values, such as a count of iterations."""
    if not any(key in INFERENCE_PARTS for key, _ in rows):  # the fit is a bare vector
        return {}
    parts = ("", *INFERENCE_PARTS, *BROOM_NAMES)
    return {output: values for output, values in rows.items() if output[0] not in parts}


def _errors(block: Block, fail_on: Collection[str]) -> dict[int, str]:
    """Return the message of each failed replication, by its position in the block."""
    errors: dict[int, str] = {}
    for message in sorted(block.warnings, reverse=True):
        if any(text in message for text in fail_on):
            errors |= {rep - block.start: message for rep in block.warnings[message]}
    return errors | {rep - block.start: f.message for rep, f in block.failures.items()}


def _fit_errors(block: Block, wanted: Wanted, uses_estimates: bool) -> dict[int, str]:
    """Estimates that cannot be read are no failure in a study that does not measure them."""
    if not uses_estimates:
        failures = {r: f for r, f in block.failures.items() if not f.message.startswith(UNREADABLE)}
        block = Block(block.start, block.stop, failures=failures, warnings=block.warnings)
    return _errors(block, wanted.fail_on)


def _converged(block: Block, failed: list[int], uses_estimates: bool) -> np.ndarray:
    converged = np.ones(block.count)
    converged[failed] = 0
    estimate_rows = (x for (name, _), x in block.rows.items() if name == ESTIMATE_PARTS["estimate"])
    for values in estimate_rows if uses_estimates else ():
        converged[np.isinf(values)] = 0
    return converged


def _infinite_values(rows: Rows, has_default_metric: bool) -> dict[int, str]:
    allowed = {ESTIMATE_PARTS[part] for part in _MAY_BE_INFINITE}
    if has_default_metric:
        allowed.update(_MAY_BE_INFINITE)
    errors: dict[int, str] = {}
    for (name, _), values in rows.items():
        if name not in allowed:
            for rep in np.flatnonzero(np.isinf(values)).tolist():
                errors.setdefault(rep, f"The metric {name!r} is {values[rep]}")
    return errors


def _counted_warnings(blocks: Iterable[Block]) -> tuple[CountedWarning, ...]:
    """Count the replications of each warning. Messages that differ only in a number are one."""
    reps_of: dict[str, set[int]] = {}
    first: dict[str, tuple[int, str]] = {}
    for block in blocks:
        for message, reps in block.warnings.items():
            kind = without_numbers(message)
            reps_of.setdefault(kind, set()).update(reps)
            occurrence = (min(reps) - block.start, message)
            first[kind] = min(first.get(kind, occurrence), occurrence)
    ordered = sorted(first, key=first.__getitem__)
    return tuple(CountedWarning(first[k][1], len(reps_of[k]), first[k][0]) for k in ordered)


def _has_same_data(block: Block) -> bool:
    checksums = block.rows.get(DATA_CHECKSUM)
    return checksums is not None and block.count > 1 and bool((checksums == checksums[0]).all())
