"""How a design, a method and a metric are each called, singly or in a batch."""

import functools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block, Failure
from simstudy.engine.tasks import Column, Step, Task
from simstudy.engine.worker.calls import Guard, usable
from simstudy.engine.worker.isolation import isolate, private_copy
from simstudy.engine.worker.metric_values import (
    record,
    record_batch,
    record_estimate,
    record_estimates,
)
from simstudy.engine.worker.sketches import Sketch, sketch
from simstudy.engine.worker.state import WorkerState
from simstudy.engine.worker.streams import Streams
from simstudy.errors import InputError
from simstudy.plan.cells import design_factors
from simstudy.plan.grid import canonical
from simstudy.plan.signatures import signature, title
from simstudy.registry import Plugin


@dataclass
class DataSets:
    """What the design drew: `data` and `truth` have an item for each of `reps`."""

    reps: list[int]
    data: Any
    truth: Any
    failures: dict[int, Failure]  # of the other replications

    def whole(self, part: Any) -> Any:
        """All of `data` or `truth`, for a batch plug-in."""
        return part if self._is_read_only else isolate(part)

    @functools.cached_property
    def _is_read_only(self) -> bool:
        return isolate(self.data) is self.data and isolate(self.truth) is self.truth


class ReadyPlugin:
    """A plug-in with its arguments, ready to call."""

    def __init__(self, step: Step, task: Task, state: WorkerState, guard: Guard) -> None:
        self.unpacked = state.unpacked(step.packed_id)
        self.plugin: Plugin = self.unpacked.value
        self.inputs = state.inputs(step, task.cache) if task.cache else None
        self.keywords = dict(step.arguments)
        self.guard = guard
        self._is_new = not self.unpacked.builtin and step.key not in state.called
        state.called.add(step.key)

    def call(self, arguments: tuple[Any, ...], count: int = 1, **extra: Any) -> Any:
        keywords = self.keywords | extra if extra else self.keywords
        traced = self.inputs is not None and self.is_traced()
        self._is_new = False
        return self.guard.call(
            self.plugin.function, arguments, keywords, self.inputs, count, traced
        )

    def is_traced(self) -> bool:
        """Tracing is slow: after the first call, only a plug-in that names files is traced."""
        return self.inputs is not None and (self._is_new or self.inputs.names_files)

    def files(self) -> dict[str, str]:
        return self.inputs.checksums() if self.inputs else {}

    def require(self, holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"{title(self.plugin)} must return {what}.")


class Design(ReadyPlugin):
    def __init__(self, task: Task, state: WorkerState, guard: Guard) -> None:
        source = task.source
        super().__init__(source.design, task, state, guard)
        self._source, self._state = source, state
        self.streams = Streams(source.seed, "design", source.identity)
        self._factors = design_factors(self.plugin, source.design.arguments)
        own = signature(self.plugin.function, 1)
        self.keywords = dict(self._factors) if own.takes_any else own.pick(self._factors)
        if source.loaded is not None:
            self._factors["loaded"] = isolate(state.unpacked(source.loaded).value)
            self.keywords |= own.pick({"loaded": self._factors["loaded"]})

    @property
    def fixed_seconds(self) -> float:
        return self._state.fixed_seconds if self.plugin.fixed else 0.0

    def draw_one(self, rep: int, own_memory: bool = False) -> tuple[Any, Any] | Failure:
        """The data and their truth. `own_memory`: they must outlast the next call."""
        both = self._call(range(rep, rep + 1), own_memory)
        if isinstance(both, Failure):
            return Failure(f"The design failed: {both.message}", both.local)
        return (both[0][0], both[1][0]) if self.plugin.batch else both

    def draw_all(self, reps: range) -> DataSets:
        if self.plugin.batch and not isinstance(both := self._call(reps), Failure):
            return DataSets(list(reps), both[0], both[1], {})
        drawn = DataSets([], [], [], {})
        for rep in reps:
            both = self.draw_one(rep, own_memory=not self.unpacked.builtin)
            if isinstance(both, Failure):
                drawn.failures[rep] = both
            else:
                drawn.reps.append(rep)
                drawn.data.append(both[0])
                drawn.truth.append(both[1])
        return drawn

    def _call(self, reps: range, own_memory: bool = False) -> Any:
        batch, extra = self.plugin.batch, {}
        if self.plugin.fixed is not None:
            draws = self._source.draws
            parts = {draw: self._fixed(draw) for draw in {rep % draws for rep in reps}}
            for part in parts.values():
                if isinstance(part, Failure):
                    return part
            fixed = [parts[rep % draws] for rep in reps]
            extra["fixed"] = fixed if batch else fixed[0]
        rng = self.guard.stream(self.streams, reps.start)
        rngs = [rng, *map(self.streams.__getitem__, reps[1:])] if batch else rng
        both = self.call((rngs,), len(reps), **extra)
        if isinstance(both, Failure):
            return both
        self.require(isinstance(both, tuple) and len(both) == 2, "a pair: (data, truth)")
        if batch:
            self.require(all(_has_length(x, len(reps)) for x in both), "an item per generator")
        return isolate(both[0], own_memory), isolate(both[1], own_memory)

    def _fixed(self, draw: int) -> Any:
        plugin, state, source = self.plugin, self._state, self._source
        assert plugin.fixed is not None
        found = signature(plugin.fixed)
        seed = source.seed if plugin.fixed_seed is None else plugin.fixed_seed
        identity = plugin.name + canonical(found.pick(source.design.arguments))
        if state.fixed_key != (key := (source.design.packed_id, source.loaded, seed, identity)):
            state.fixed_key, state.fixed = key, {}
        if draw not in state.fixed:
            rng = self.guard.stream(Streams(seed, "fixed", identity), draw)
            keywords = found.pick(self._factors | {"rng": rng})
            began, traced = time.perf_counter(), self.is_traced()
            part = self.guard.call(plugin.fixed, (), keywords, self.inputs, traced=traced)
            state.fixed[draw] = isolate(part, own_memory=not self.unpacked.builtin)
            state.fixed_seconds = time.perf_counter() - began
        return isolate(state.fixed[draw])


class Metric(ReadyPlugin):
    def __init__(self, step: Step, task: Task, state: WorkerState, guard: Guard) -> None:
        super().__init__(step, task, state, guard)
        self._wants_data = "data" in signature(self.plugin.function, 2).named

    def score_one(self, fit: Any, rep: int, data: Any, truth: Any, block: Block) -> None:
        arguments = (self._own(fit), isolate(truth))
        extra = {"data": isolate(data)} if self._wants_data else {}
        if self.plugin.batch:
            arguments = ([arguments[0]], [arguments[1]])
            extra = {name: [value] for name, value in extra.items()}
        value = self.call(arguments, **extra)
        if isinstance(value, Failure):
            message = f"The metric {self.plugin.name!r} failed: {value.message}"
            block.fail(rep, Failure(message, value.local))
        elif self.plugin.batch:
            record_batch(block, [rep], value, self.plugin)
        else:
            record(block, rep, value, self.plugin)

    def score_all(self, fits: Any, drawn: DataSets, block: Block) -> bool:
        """Score a whole batch of fits at once, if the metric can."""
        if not self.plugin.batch:
            return False
        extra = {"data": drawn.whole(drawn.data)} if self._wants_data else {}
        values = self.call((self._own(fits), drawn.whole(drawn.truth)), len(fits), **extra)
        if isinstance(values, Failure):
            return False
        record_batch(block, drawn.reps, values, self.plugin)
        return True

    def _own(self, fit: Any) -> Any:
        """A user's metric may edit its fit, which other metrics, or the method, also hold."""
        return fit if self.unpacked.builtin or isinstance(fit, float) else private_copy(fit)


class Method(ReadyPlugin):
    """One call of a method, and the columns that its fits fill."""

    def __init__(
        self, task: Task, columns: Sequence[Column], state: WorkerState, guard: Guard
    ) -> None:
        super().__init__(columns[0].method, task, state, guard)
        self.streams = Streams(task.source.seed, "method", task.source.identity, self.plugin.name)
        self._wants_rng = "rng" in signature(self.plugin.function, 1).named
        self.columns = [
            (c, Metric(c.metric, task, state, guard) if c.metric else None) for c in columns
        ]
        self._needs_warm_up = any(not (c.metric or c.is_estimate) for c in columns)
        if self.plugin.fits:
            wanted = {column.fit for column in columns}
            self.keywords["fits"] = tuple(fit for fit in self.plugin.fits if fit in wanted)

    def begin(self, reps: range, sketched: Sketch | None) -> None:
        self.seconds, self._sketched = 0.0, sketched
        self.blocks = {column.key: Block(reps.start, reps.stop) for column, _ in self.columns}

    def fail(self, rep: int, failure: Failure) -> None:
        for block in self.blocks.values():
            block.fail(rep, failure)

    def run_one(self, rep: int, data: Any, truth: Any) -> None:
        # Each fit is scored at once: a method may well return the same object every time.
        result, seconds = self._fit([rep], [isolate(data)] if self.plugin.batch else isolate(data))
        if self._needs_warm_up:  # a timing must not include imports and compilation
            self._needs_warm_up = False
            self.run_one(rep, data, truth)
            return
        for column, metric in self.columns:
            fit = result if column.fit is None else self._named(result, column.fit)
            if self.plugin.batch and self._is_batch(fit, 1):
                fit = _item(fit, 0)
            if column.is_estimate:
                record_estimate(self.blocks[column.key], rep, fit, truth)
            else:
                _score(usable(fit), seconds, metric, rep, data, truth, self.blocks[column.key])

    def run_all(self, drawn: DataSets) -> None:
        for rep, failure in drawn.failures.items():
            self.fail(rep, failure)
        if self._needs_warm_up and self.plugin.batch and drawn.reps:
            self._needs_warm_up = False
            self._fit(drawn.reps[:1], [isolate(drawn.data[0])])
        if not (self.plugin.batch and drawn.reps and self._run_batch(drawn)):
            for item, rep in enumerate(drawn.reps):
                self.run_one(rep, drawn.data[item], drawn.truth[item])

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
        self.require(_has_length(fits, count), "a fit for each data set")
        return True

    def _run_batch(self, drawn: DataSets) -> bool:
        """Fit a whole batch. If that fails, the caller finds the culprit one by one."""
        items = range(len(drawn.reps))
        result, seconds = self._fit(drawn.reps, drawn.whole(drawn.data))
        named = [self._named(result, column.fit) for column, _ in self.columns]
        if not all(self._is_batch(fits, len(items)) for fits in named):
            return False
        for (column, metric), fits in zip(self.columns, named, strict=True):
            block = self.blocks[column.key]
            if column.is_estimate:
                record_estimates(block, drawn.reps, fits, drawn.truth)
                continue
            if metric is None or not metric.score_all(fits, drawn, block):
                unscored: Sequence[int] = items
            elif hasattr(fits, "converged"):
                unscored = np.flatnonzero(np.logical_not(fits.converged)).tolist()
            else:
                unscored = [item for item in items if isinstance(usable(fits[item]), Failure)]
            for item in unscored:
                one = drawn.reps[item], drawn.data[item], drawn.truth[item]
                _score(usable(_item(fits, item)), seconds, metric, *one, block)
        return True


def _score(
    fit: Any, seconds: float, metric: Metric | None, rep: int, data: Any, truth: Any, block: Block
) -> None:
    if isinstance(fit, Failure):
        block.fail(rep, fit)
    elif metric is None:
        record(block, rep, seconds)
    else:
        metric.score_one(fit, rep, data, truth, block)


def _item(fits: Any, item: int) -> Any:
    if hasattr(fits, "converged") and not fits.converged[item]:
        return Failure("The fit did not converge")
    return fits[item]


def _has_length(value: Any, count: int) -> bool:
    return hasattr(value, "__len__") and len(value) == count
