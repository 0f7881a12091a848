"""How a method is called, singly or in a batch, and how its fits are read and scored."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block, Failure
from simstudy.engine.r.functions import SEED_DRAWS
from simstudy.engine.r.values import view_of
from simstudy.engine.tasks import Column, Task
from simstudy.engine.worker import fit_values
from simstudy.engine.worker.calls import Guard, failure
from simstudy.engine.worker.isolation import isolate
from simstudy.engine.worker.metric_values import record
from simstudy.engine.worker.plugins import DataSets, Metric, ReadyPlugin, has_length
from simstudy.engine.worker.sketches import Sketch, sketch
from simstudy.engine.worker.state import WorkerState
from simstudy.engine.worker.streams import Streams
from simstudy.fits.reading import NOT_CONVERGED, read_fit
from simstudy.plan.signatures import signature

_FLOATS = (float, np.float64)
_NUMBERS = (*_FLOATS, int)


@dataclass
class FitColumns:
    """The columns that one fit fills. A method may make several fits in one call."""

    name: str | None
    own_key: str | None = None  # of the fit's own column, unless that is cached already
    metrics: dict[str, Metric | None] = field(default_factory=dict)  # by key; None for `seconds`


class Method(ReadyPlugin):
    """One call of a method, and the columns that its fits fill."""

    def __init__(
        self, task: Task, columns: Sequence[Column], state: WorkerState, guard: Guard
    ) -> None:
        super().__init__(columns[0].method, task, state, guard)
        self.streams = Streams(task.source.seed, "method", task.source.identity, self.plugin.name)
        self._wants_rng = "rng" in signature(self.plugin.function, 1).named
        self._needs_estimates = task.source.needs_estimates
        self.columns = [
            (c, Metric(c.metric, task, state, guard) if c.metric else None) for c in columns
        ]
        self._fits: dict[str | None, FitColumns] = {}
        for column, metric in self.columns:
            of_fit = self._fits.setdefault(column.fit, FitColumns(column.fit))
            if column.is_of_fit:
                of_fit.own_key = column.key
            else:
                of_fit.metrics[column.key] = metric
        self.metrics = [metric for _, metric in self.columns if metric]
        self._is_timed = any(not (c.metric or c.is_of_fit) for c in columns)
        self._needs_warm_up = self._is_timed
        if self.plugin.fits:
            self.keywords["fits"] = tuple(fit for fit in self.plugin.fits if fit in self._fits)

    def begin(self, reps: range, sketched: Sketch | None) -> None:
        self.seconds, self._sketched = 0.0, sketched
        self.blocks = {column.key: Block(reps.start, reps.stop) for column, _ in self.columns}
        self.fit_blocks = [self.blocks[c.key] for c, _ in self.columns if c.is_of_fit]

    def fail(self, rep: int, failure: Failure) -> None:
        for block in self.blocks.values():
            block.fail(rep, failure)

    def warn(self, rep: int, messages: Sequence[str]) -> None:
        for block in self.fit_blocks:
            block.warn(rep, messages)

    def run_one(self, rep: int, data: Any, truth: Any) -> None:
        # Each fit is scored at once: a method may well return the same object every time.
        own = data if self.r else isolate(data)
        result, seconds = self._fit([rep], [own] if self.plugin.batch else own)
        if self.guard.warnings:
            self.warn(rep, self.guard.take_warnings())
        if self._needs_warm_up:  # a timing must not include imports and compilation
            self._needs_warm_up = False
            self.run_one(rep, data, truth)
            return
        self._score(result, seconds, rep, data, truth)

    def _score(self, result: Any, seconds: float, rep: int, data: Any, truth: Any) -> None:
        for columns in self._fits.values():
            fit = result if columns.name is None else self._named(result, columns.name)
            if self.plugin.batch and self._is_batch(fit, 1):
                fit = _item(fit, 0)
            fit, items = self._read(fit, rep, truth, columns)
            for key, metric in columns.metrics.items():
                if isinstance(fit, Failure):
                    self.blocks[key].fail(rep, fit)
                elif metric is None:
                    record(self.blocks[key], rep, seconds)
                else:
                    metric.score_one(fit, rep, data, truth, self.blocks[key], items)

    def run_all(self, drawn: DataSets) -> None:
        for rep, failed in drawn.failures.items():
            self.fail(rep, failed)
        if self._needs_warm_up and self.plugin.batch and drawn.reps:
            self._needs_warm_up = False
            self._fit(drawn.reps[:1], [isolate(drawn.data[0])])
            self.guard.take_warnings()
        if not drawn.reps:
            return
        is_done = self._run_batch(drawn) if self.plugin.batch else self._run_in_r(drawn)
        if not is_done:
            for item, rep in enumerate(drawn.reps):
                self.run_one(rep, drawn.data[item], drawn.truth[item])
        for metric in self.metrics:
            metric.finish()

    def _run_in_r(self, drawn: DataSets) -> bool:
        """Fit all the data sets in one request, and tell whether that could be done."""
        if not (self.r and self.groups_r_calls) or self._is_timed or self._sketched is not None:
            return False
        calls = [
            ((drawn.data[item],), self.keywords | {"rng": self.streams[rep]})
            for item, rep in enumerate(drawn.reps)
        ]
        replies = self.ask_r(self.r.call_many, calls)
        if replies is None:
            return False
        for item, rep in enumerate(drawn.reps):
            # The metrics find the global generators as a single call would have left them.
            self.guard.stream(self.streams, rep).bit_generator.random_raw(SEED_DRAWS, output=False)
            result = self.result_of(replies[item])
            self.warn(rep, self.guard.take_warnings())
            self._score(result, 0.0, rep, drawn.data[item], drawn.truth[item])
        return True

    def _fit(self, reps: Sequence[int], data: Any) -> tuple[Any, float]:
        """The method's result and its seconds per replication."""
        rng: Any = self.guard.stream(self.streams, reps[0])
        if self._wants_rng and self.plugin.batch:
            rng = [rng, *(self.streams[rep] for rep in reps[1:])]
        began = time.perf_counter()
        if self._wants_rng:
            result = self.call((data,), len(reps), rng=rng)
        else:
            result = self.call((data,), len(reps))
        seconds = (time.perf_counter() - began) / len(reps)
        if self._sketched is not None:
            self._sketched.fit[:] = sketch(result)
        return result, seconds

    def _read(self, fit: Any, rep: int, truth: Any, columns: FitColumns) -> tuple[Any, Any]:
        """Fill the fit's own column. Return the fit, or else its Failure, and the fit's items."""
        block = self.blocks[columns.own_key] if columns.own_key else None
        if type(fit) in _FLOATS and type(truth) in _NUMBERS and fit == fit:
            if block is not None:
                fit_values.record_number(block, rep, fit, truth)
            return fit, None
        truth = view_of(truth)
        if isinstance(fit, BaseException):
            fit = failure(fit)
        if not isinstance(fit, Failure):
            reading = read_fit(view_of(fit), truth, self._needs_estimates)
            warnings = self.guard.take_warnings()  # a model may work out its errors only now
            if block is not None:
                block.warn(rep, warnings)
            if not reading.failure:
                if block is not None:
                    fit_values.record_reading(block, rep, reading)
                return fit, reading.items
            fit = Failure(reading.failure)
        if block is not None:
            block.fail(rep, fit)
            fit_values.record_terms(block, truth)
        return fit, None

    def _named(self, result: Any, fit: str | None) -> Any:
        """One of several fits made from shared work."""
        if fit is None or isinstance(result, Failure):
            return result
        self.require(isinstance(result, Mapping) and fit in result, f"a dict that has {fit!r}")
        return result[fit]

    def _is_batch(self, fits: Any, count: int) -> bool:
        """Whether a batch method has given its fits, and not failed as a whole."""
        if isinstance(fits, Failure | BaseException):
            return False
        self.require(has_length(fits, count), "a fit for each data set")
        return True

    def _run_batch(self, drawn: DataSets) -> bool:
        """Fit a whole batch. If that fails or warns, the caller finds the culprit one by one."""
        result, seconds = self._fit(drawn.reps, drawn.whole(drawn.data))
        if self.guard.take_warnings():
            return False
        named = {name: self._named(result, name) for name in self._fits}
        if not all(self._is_batch(fits, len(drawn.reps)) for fits in named.values()):
            return False
        for name, fits in named.items():
            failures = self._read_all(fits, drawn, self._fits[name])
            for key, metric in self._fits[name].metrics.items():
                block = self.blocks[key]
                if metric is None:
                    for rep in drawn.reps:
                        record(block, rep, seconds)
                elif not metric.score_all(fits, drawn, block):
                    for item, rep in enumerate(drawn.reps):
                        if rep not in failures:
                            data, truth = drawn.data[item], drawn.truth[item]
                            metric.score_one(fits[item], rep, data, truth, block)
                for rep, failed in failures.items():
                    block.fail(rep, failed)
        return True

    def _read_all(self, fits: Any, drawn: DataSets, columns: FitColumns) -> dict[int, Failure]:
        """Fill the fits' own column, and return the failures by replication."""
        block = self.blocks[columns.own_key] if columns.own_key else None
        items: Sequence[int] = range(len(drawn.reps))
        if self.unpacked.builtin and hasattr(fits, "converged") and not self._needs_estimates:
            # To make each of these fits on its own would take longer than the method did.
            items = np.flatnonzero(np.logical_not(fits.converged)).tolist()
            if block is not None:
                block.row(fit_values.LEFT_OUT)
        elif block is not None and fit_values.record_numbers(block, drawn.reps, fits, drawn.truth):
            return {}
        failures = {}
        for item in items:
            rep = drawn.reps[item]
            fit, _ = self._read(_item(fits, item), rep, drawn.truth[item], columns)
            if isinstance(fit, Failure):
                failures[rep] = fit
        return failures


def _item(fits: Any, item: int) -> Any:
    if hasattr(fits, "converged") and not fits.converged[item]:
        return Failure(NOT_CONVERGED)
    return fits[item]
