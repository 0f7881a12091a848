"""Carries out a task: draws the data, calls each method once, and scores every fit."""

import functools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block, merge
from simstudy.engine.cells import design_factors
from simstudy.engine.file_reads import Opened
from simstudy.engine.guard import Failure, Guard, guarded, isolate, usable
from simstudy.engine.levels import canonical
from simstudy.engine.parcels import unpack
from simstudy.engine.scores import Scores
from simstudy.engine.signatures import signature, title
from simstudy.engine.streams import Streams
from simstudy.engine.tasks import Batch, Column, Source, Step, Task
from simstudy.errors import InputError
from simstudy.registry import Plugin

# Replications are drawn, and then fitted, a chunk at a time.
MAX_CHUNK = 1024
DRAW_SECONDS = 0.02  # what is drawn this quickly cannot fill the memory
CHUNK_SECONDS = 0.25  # long beside the engine's own cost for each chunk


@dataclass
class Shelf:
    """What a worker keeps between tasks."""

    contents: dict[str, Any] = field(default_factory=dict)  # unpacked parcels
    opened: dict[str, Opened] = field(default_factory=dict)
    fixed_key: Any = None
    fixed: dict[int, Any] = field(default_factory=dict)  # the draws of the latest fixed part

    def stock(self, parcels: Mapping[str, Any]) -> None:
        for name in parcels.keys() - self.contents.keys():
            self.contents[name] = unpack(parcels[name])
            self.opened[name] = Opened()


def execute(task: Task, shelf: Shelf, in_worker: bool = False) -> Batch:
    """Run the task's replications in order, until they are done or its time is spent."""
    with guarded(task.timeout, in_worker) as guard:
        return carry_out(task, shelf, guard)


def carry_out(task: Task, shelf: Shelf, guard: Guard) -> Batch:
    began = time.perf_counter()
    design = _Design(task.source, shelf, guard)
    calls: dict[str, list[Column]] = {}
    for column in task.columns:
        calls.setdefault(column.method.key, []).append(column)
    methods = [_Method(task.source, columns, shelf, guard) for columns in calls.values()]
    pieces: dict[str, list[Block]] = {column.key: [] for column in task.columns}
    start, size, now = task.start, 1, began
    while start < task.stop and (start == task.start or now - began < task.budget):
        chunk = design.draw(range(start, min(start + size, task.stop)))
        drawing = time.perf_counter() - now
        for method in methods:
            for key, block in method.run(chunk, design.opened.inputs).items():
                pieces[key].append(block)
        start, before, now = chunk.reps.stop, now, time.perf_counter()
        load = max(drawing / DRAW_SECONDS, (now - before) / min(CHUNK_SECONDS, task.budget or 1))
        size = min(math.ceil(size / max(load, 1 / 8)), MAX_CHUNK)
    blocks = {key: merge(parts, task.start, start) for key, parts in pieces.items()}
    return Batch(start, blocks, now - began, list(guard.warnings)[:5])


@dataclass
class _Chunk:
    """Consecutive replications. `data` and `truth` have an item for each index in `drawn`."""

    reps: range
    drawn: list[int] = field(default_factory=list)
    data: Any = field(default_factory=list)
    truth: Any = field(default_factory=list)
    failures: dict[int, Failure] = field(default_factory=dict)

    def lend(self, part: Any) -> Any:
        """The whole of `data` or `truth`, for a batch plug-in."""
        return part if self._read_only else isolate(part)

    @functools.cached_property
    def _read_only(self) -> bool:
        return isolate(self.data) is self.data and isolate(self.truth) is self.truth


class _Bound:
    """A plug-in, unpacked and ready to call."""

    def __init__(self, step: Step, shelf: Shelf, guard: Guard) -> None:
        self.plugin: Plugin = shelf.contents[step.parcel]
        self.opened = shelf.opened[step.parcel]
        self.keywords = dict(step.arguments)
        self.guard = guard

    def call(self, arguments: tuple[Any, ...], count: int = 1, **extra: Any) -> Any:
        keywords = self.keywords | extra if extra else self.keywords
        return self.guard.call(self.plugin.function, arguments, keywords, self.opened, count)

    def require(self, holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"{title(self.plugin)} must return {what}.")


class _Design(_Bound):
    def __init__(self, source: Source, shelf: Shelf, guard: Guard) -> None:
        super().__init__(source.design, shelf, guard)
        self._source, self._shelf = source, shelf
        self._streams = Streams(source.seed, "design", source.identity)
        self._factors = design_factors(self.plugin, source.design.arguments)
        own = signature(self.plugin.function, 1)
        self.keywords = dict(self._factors) if own.takes_any else own.pick(self._factors)
        if source.loaded is not None:
            self._factors["loaded"] = isolate(shelf.contents[source.loaded])
            self.keywords |= own.pick({"loaded": self._factors["loaded"]})

    def draw(self, reps: range) -> _Chunk:
        if self.plugin.batch and not isinstance(both := self._draw(reps), Failure):
            return _Chunk(reps, list(range(len(reps))), *both)
        chunk = _Chunk(reps)
        for index, rep in enumerate(reps):
            both = self._draw(range(rep, rep + 1))
            if isinstance(both, Failure):
                chunk.failures[index] = Failure(f"The design failed: {both.message}", both.local)
            else:
                chunk.drawn.append(index)
                chunk.data.append(both[0][0] if self.plugin.batch else both[0])
                chunk.truth.append(both[1][0] if self.plugin.batch else both[1])
        return chunk

    def _draw(self, reps: range) -> Any:
        batch, extra = self.plugin.batch, {}
        if self.plugin.fixed is not None:
            draws = self._source.draws
            parts = {draw: self._fixed(draw) for draw in {rep % draws for rep in reps}}
            for part in parts.values():
                if isinstance(part, Failure):
                    return part
            fixed = [parts[rep % draws] for rep in reps]
            extra["fixed"] = fixed if batch else fixed[0]
        rng = self.guard.stream(self._streams.words(reps[0]))
        rngs = [rng, *map(self._streams.__getitem__, reps[1:])] if batch else rng
        both = self.call((rngs,), len(reps), **extra)
        if isinstance(both, Failure):
            return both
        self.require(isinstance(both, tuple) and len(both) == 2, "a pair: (data, truth)")
        if batch:
            self.require(all(_has_length(x, len(reps)) for x in both), "an item per generator")
        return isolate(both)

    def _fixed(self, draw: int) -> Any:
        plugin, shelf, source = self.plugin, self._shelf, self._source
        assert plugin.fixed is not None
        found = signature(plugin.fixed)
        seed = source.seed if plugin.fixed_seed is None else plugin.fixed_seed
        identity = plugin.name + canonical(found.pick(source.design.arguments))
        if shelf.fixed_key != (key := (source.design.parcel, source.loaded, seed, identity)):
            shelf.fixed_key, shelf.fixed = key, {}
        if draw not in shelf.fixed:
            rng = self.guard.stream(Streams(seed, "fixed", identity).words(draw))
            keywords = found.pick(self._factors | {"rng": rng})
            shelf.fixed[draw] = self.guard.call(plugin.fixed, (), keywords, self.opened)
        return isolate(shelf.fixed[draw])


class _Metric(_Bound):
    def __init__(self, step: Step, shelf: Shelf, guard: Guard) -> None:
        super().__init__(step, shelf, guard)
        self._wants_data = "data" in signature(self.plugin.function, 2).named

    def score_one(self, fit: Any, chunk: _Chunk, item: int, scores: Scores) -> None:
        wrap: Callable[[Any], Any] = (lambda x: [x]) if self.plugin.batch else (lambda x: x)
        extra = {"data": wrap(isolate(chunk.data[item]))} if self._wants_data else {}
        value = self.call((wrap(fit), wrap(isolate(chunk.truth[item]))), **extra)
        index = chunk.drawn[item]
        if isinstance(value, Failure):
            message = f"The metric {self.plugin.name!r} failed: {value.message}"
            scores.add(index, Failure(message, value.local))
        elif self.plugin.batch:
            scores.add_all([index], value, self.plugin)
        else:
            scores.add(index, value, self.plugin)

    def score_all(self, fits: Any, chunk: _Chunk, scores: Scores) -> bool:
        """Score a whole batch of fits at once, if the metric can."""
        if not self.plugin.batch:
            return False
        extra = {"data": chunk.lend(chunk.data)} if self._wants_data else {}
        values = self.call((fits, chunk.lend(chunk.truth)), len(fits), **extra)
        if isinstance(values, Failure):
            return False
        scores.add_all(chunk.drawn, values, self.plugin)
        return True


class _Method(_Bound):
    """One call of a method, and the columns that its fits fill."""

    def __init__(self, source: Source, columns: list[Column], shelf: Shelf, guard: Guard) -> None:
        super().__init__(columns[0].method, shelf, guard)
        self._streams = Streams(source.seed, "method", source.identity, self.plugin.name)
        self._wants_rng = "rng" in signature(self.plugin.function, 1).named
        self._columns = [
            (c, _Metric(c.metric, shelf, guard) if c.metric else None) for c in columns
        ]
        self._cold = any(column.metric is None for column in columns)
        if self.plugin.fits:
            wanted = {column.fit for column in columns}
            self.keywords["fits"] = tuple(fit for fit in self.plugin.fits if fit in wanted)

    def run(self, chunk: _Chunk, design_files: dict[str, str]) -> dict[str, Block]:
        scores = {c.key: Scores(chunk.reps.start, len(chunk.reps)) for c, _ in self._columns}
        for column in scores.values():
            for index, failure in chunk.failures.items():
                column.add(index, failure)
        if self._cold and chunk.drawn:  # a timing must not include imports and compilation
            self._cold = False
            self._fit_one(chunk, 0)
        if not (self.plugin.batch and chunk.drawn and self._run_all(chunk, scores)):
            for item in range(len(chunk.drawn)):
                self._run_one(chunk, item, scores)
        files = design_files | self.opened.inputs
        return {
            column.key: scores[column.key].block(files | (metric.opened.inputs if metric else {}))
            for column, metric in self._columns
        }

    def _fit(self, chunk: _Chunk, items: Sequence[int], data: Any) -> tuple[Any, float]:
        """The method's result and its seconds per replication."""
        rng: Any = self.guard.stream(self._streams.words(chunk.reps[chunk.drawn[items[0]]]))
        if self._wants_rng and self.plugin.batch:
            rng = [rng, *(self._streams[chunk.reps[chunk.drawn[item]]] for item in items[1:])]
        began = time.perf_counter()
        result = self.call((data,), len(items), **({"rng": rng} if self._wants_rng else {}))
        return result, (time.perf_counter() - began) / len(items)

    def _fit_one(self, chunk: _Chunk, item: int) -> tuple[Any, float]:
        data = isolate(chunk.data[item])
        return self._fit(chunk, [item], [data] if self.plugin.batch else data)

    def _named(self, result: Any, fit: str | None, count: int) -> Any:
        if fit is not None and not isinstance(result, Failure):
            self.require(isinstance(result, Mapping) and fit in result, f"a dict that has {fit!r}")
            result = result[fit]
        if self.plugin.batch and not isinstance(result, Failure | BaseException):
            self.require(_has_length(result, count), "a fit for each data set")
        return result

    def _run_one(self, chunk: _Chunk, item: int, scores: dict[str, Scores]) -> None:
        # Each fit is scored at once: a method may well return the same object every time.
        result, seconds = self._fit_one(chunk, item)
        for column, metric in self._columns:
            fit = self._named(result, column.fit, 1)
            if self.plugin.batch and not isinstance(fit, Failure | BaseException):
                fit = _item(fit, 0)
            _score(usable(fit), seconds, metric, chunk, item, scores[column.key])

    def _run_all(self, chunk: _Chunk, scores: dict[str, Scores]) -> bool:
        """Fit a whole batch. If that fails, the caller finds the culprit one by one."""
        items = range(len(chunk.drawn))
        result, seconds = self._fit(chunk, items, chunk.lend(chunk.data))
        named = [self._named(result, column.fit, len(items)) for column, _ in self._columns]
        if any(isinstance(fits, Failure | BaseException) for fits in named):
            return False
        for (column, metric), fits in zip(self._columns, named, strict=True):
            if metric is None or not metric.score_all(fits, chunk, scores[column.key]):
                unscored: Sequence[int] = items
            elif hasattr(fits, "converged"):
                unscored = np.flatnonzero(np.logical_not(fits.converged)).tolist()
            else:
                unscored = [item for item in items if isinstance(usable(fits[item]), Failure)]
            for item in unscored:
                _score(usable(_item(fits, item)), seconds, metric, chunk, item, scores[column.key])
        return True


def _score(
    fit: Any, seconds: float, metric: _Metric | None, chunk: _Chunk, item: int, scores: Scores
) -> None:
    if isinstance(fit, Failure):
        scores.add(chunk.drawn[item], fit)
    elif metric is None:
        scores.add(chunk.drawn[item], seconds)
    else:
        # An array is copied, lest one metric change it for the next.
        metric.score_one(fit.copy() if isinstance(fit, np.ndarray) else fit, chunk, item, scores)


def _item(fits: Any, item: int) -> Any:
    if hasattr(fits, "converged") and not fits.converged[item]:
        return Failure("The fit did not converge")
    return fits[item]


def _has_length(value: Any, count: int) -> bool:
    return hasattr(value, "__len__") and len(value) == count
