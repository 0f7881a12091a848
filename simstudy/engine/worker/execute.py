"""Carries out a task: draws the data, calls each method once, and scores every fit."""

import contextlib
import functools
import math
import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block, Cost, merge
from simstudy.engine.packing import Contents, unpack
from simstudy.engine.tasks import Batch, Column, Replayed, Source, Step, Task
from simstudy.engine.worker.calls import Failure, Guard, guarded, usable
from simstudy.engine.worker.file_reads import Inputs, file_names
from simstudy.engine.worker.isolation import isolate, private_copy
from simstudy.engine.worker.metric_values import Scores
from simstudy.engine.worker.sketches import Sketch, sketch
from simstudy.engine.worker.streams import Streams
from simstudy.errors import InputError
from simstudy.plan.cells import design_factors
from simstudy.plan.grid import canonical
from simstudy.plan.signatures import signature, title
from simstudy.registry import Plugin

# Replications are scored, and for batch plug-ins drawn and fitted, a chunk at a time.
MAX_CHUNK = 1024
DRAW_SECONDS = 0.02  # what is drawn this quickly cannot fill the memory
CHUNK_SECONDS = 0.25  # long beside the engine's own cost for each chunk


@dataclass
class Shelf:
    """What a worker keeps between tasks."""

    packed: dict[str, bytes | Contents] = field(default_factory=dict)  # by parcel
    contents: dict[str, Contents] = field(default_factory=dict)
    inputs: dict[str, Inputs] = field(default_factory=dict)
    traced: set[str] = field(default_factory=set)  # the steps that have been called once
    fixed_key: Any = None
    fixed: dict[int, Any] = field(default_factory=dict)  # the draws of the latest fixed part
    fixed_seconds: float = 0.0  # for one of them

    def stock(self, parcels: Mapping[str, bytes | Contents]) -> None:
        self.packed.update(parcels)

    def open(self, parcel: str) -> Contents:
        if parcel not in self.contents:
            self.contents[parcel] = unpack(self.packed[parcel])
        return self.contents[parcel]

    def inputs_of(self, step: Step, cache: Path) -> Inputs:
        contents = self.open(step.parcel)
        if step.parcel not in self.inputs:
            self.inputs[step.parcel] = Inputs(cache, contents.imports_by_name)
            for name in contents.files:
                self.inputs[step.parcel].named(name)
        for name in [] if contents.builtin else file_names(step.arguments.values()):
            self.inputs[step.parcel].named(name)
        return self.inputs[step.parcel]


def execute(
    task: Task,
    shelf: Shelf,
    in_worker: bool = False,
    on_error: Callable[[BaseException], None] = lambda error: None,
) -> Batch | Replayed:
    """Run the task's replications in order, until they are done or its time is spent."""
    if task.replay:
        shelf = Shelf(shelf.packed)
    opened = [shelf.open(parcel) for parcel in task.parcels]
    uses_numba = any(contents.uses_numba for contents in opened)
    with guarded(task.timeout, in_worker, uses_numba) as guard, _sklearn_config(task.source):
        guard.on_error = on_error
        replicator = _Replicator(task, shelf, guard)
        return _replay(task, replicator) if task.replay else _compute(task, replicator, guard)


@contextlib.contextmanager
def _sklearn_config(source: Source) -> Iterator[None]:
    if not source.sklearn_config:
        yield
        return
    import sklearn

    with sklearn.config_context(**source.sklearn_config):
        yield


def _compute(task: Task, replicator: "_Replicator", guard: Guard) -> Batch:
    began = time.perf_counter()
    pieces: dict[str, list[Block]] = {column.key: [] for column in task.columns}
    start, size, now = task.start, 1, began
    while start < task.stop and (start == task.start or now - began < task.budget):
        reps = range(start, min(start + size, task.stop))
        for key, block in replicator.run(reps).items():
            pieces[key].append(block)
        start, before, now = reps.stop, now, time.perf_counter()
        load = (now - before) / min(CHUNK_SECONDS, task.budget or 1)
        if replicator.is_batched:
            load = max(load, replicator.drawing / DRAW_SECONDS)
        size = min(math.ceil(size / max(load, 1 / 8)), MAX_CHUNK)
    blocks = {key: merge(parts, task.start, start) for key, parts in pieces.items()}
    for key, files in replicator.files().items():
        blocks[key].files = files
    return Batch(start, blocks, now - began, list(guard.warnings)[:5])


def _replay(task: Task, replicator: "_Replicator") -> Replayed:
    replayed, deadline = Replayed({}, {}), math.inf
    for rep in task.replay:
        if time.perf_counter() > deadline:
            break
        replayed.sketches[rep] = Sketch([], [])
        replayed.blocks[rep] = replicator.run(range(rep, rep + 1), replayed.sketches[rep])
        # From the end of the first, which may pay for imports and compilation.
        deadline = min(deadline, time.perf_counter() + task.budget)
    return replayed


class _Replicator:
    """The plug-ins of a task, ready to run its replications."""

    def __init__(self, task: Task, shelf: Shelf, guard: Guard) -> None:
        self._shelf = shelf
        self._design = _Design(task, shelf, guard)
        calls: dict[str, list[Column]] = {}
        for column in task.columns:
            calls.setdefault(column.method.key, []).append(column)
        self._methods = [_Method(task, columns, shelf, guard) for columns in calls.values()]
        self._all: list[_Bound] = [self._design, *self._methods]
        self._all += [metric for method in self._methods for _, metric in method.columns if metric]
        self.is_batched = any(one.plugin.batch for one in [self._design, *self._methods])
        self.drawing = 0.0  # seconds, in the latest chunk

    def run(self, reps: range, sketched: Sketch | None = None) -> dict[str, Block]:
        """A block for each column. A generator that a plug-in keeps and draws from is refused."""
        before = self._generator_states()
        blocks = self._run(reps, sketched)
        after = self._generator_states()
        if after != before:
            self._run(reps, None)  # one that is seeded anew in each call ends as it did before
            for (bound, name, state), (_, _, again) in zip(
                after, self._generator_states(), strict=True
            ):
                if state != again:
                    raise _shared_generator(bound.plugin, name)
            for bound, name, _ in set(after) - set(before):
                kept = bound.contents.generators
                kept[:] = [(other, rng) for other, rng in kept if other != name]
        return blocks

    def files(self) -> dict[str, dict[str, str]]:
        """For each column, the checksums of all that its plug-ins have read."""
        of_design = self._design.files()
        found = {}
        for method in self._methods:
            of_method = of_design | method.files()
            for column, metric in method.columns:
                found[column.key] = of_method | (metric.files() if metric else {})
        return found

    def _generator_states(self) -> list[tuple["_Bound", str, bytes]]:
        return [
            (bound, name, pickle.dumps(rng))
            for bound in self._all
            for name, rng in bound.contents.generators
        ]

    def _run(self, reps: range, sketched: Sketch | None) -> dict[str, Block]:
        for method in self._methods:
            method.begin(reps, sketched)
        # Without a batch plug-in, each data set is used up before the next is drawn, so that a
        # design may refill one array, or one file.
        parts = [reps] if self.is_batched else [range(rep, rep + 1) for rep in reps]
        self.drawing, now = 0.0, time.perf_counter()
        for part in parts:
            chunk = self._design.draw(part, reps.start)
            before, now = now, time.perf_counter()
            self.drawing += now - before
            if sketched is not None and chunk.drawn:
                sketched.data.extend(sketch(chunk.data[0]) + sketch(chunk.truth[0]))
            for method in self._methods:
                method.run(chunk)
                before, now = now, time.perf_counter()
                method.seconds += now - before
        blocks: dict[str, Block] = {}
        drawing = self.drawing / len(reps)
        for method in self._methods:
            fitting = method.seconds / len(reps)
            alone = fitting + drawing + self._design.fixed_seconds
            blocks |= method.blocks(Cost(alone, fitting + drawing / len(self._methods)))
        return blocks


def _shared_generator(plugin: Plugin, name: str) -> InputError:
    return InputError(
        f"{title(plugin)} draws from {repr(name) + ', ' if name else ''}a generator made outside "
        "it, so every worker would repeat the same draws. Give the function a parameter named "
        "rng, and draw from that."
    )


@dataclass
class _Chunk:
    """Data sets drawn together. `data` and `truth` have an item for each index in `drawn`."""

    first: int  # the replication from which indices count
    drawn: list[int]
    data: Any
    truth: Any
    failures: dict[int, Failure]

    def lend(self, part: Any) -> Any:
        """The whole of `data` or `truth`, for a batch plug-in."""
        return part if self._read_only else isolate(part)

    @functools.cached_property
    def _read_only(self) -> bool:
        return isolate(self.data) is self.data and isolate(self.truth) is self.truth


class _Bound:
    """A plug-in, unpacked and ready to call."""

    def __init__(self, step: Step, task: Task, shelf: Shelf, guard: Guard) -> None:
        self.contents = shelf.open(step.parcel)
        self.plugin: Plugin = self.contents.value
        self.inputs = shelf.inputs_of(step, task.cache) if task.cache else None
        self.keywords = dict(step.arguments)
        self.guard = guard
        self._is_new = not self.contents.builtin and step.key not in shelf.traced
        shelf.traced.add(step.key)

    def call(self, arguments: tuple[Any, ...], count: int = 1, **extra: Any) -> Any:
        keywords = self.keywords | extra if extra else self.keywords
        traced, self._is_new = self.is_traced(), False
        function = self.plugin.function
        return self.guard.call(function, arguments, keywords, self.inputs, count, traced)

    def is_traced(self) -> bool:
        """Tracing is slow: after the first call, only a plug-in that names files is traced."""
        return self.inputs is not None and (self._is_new or self.inputs.names_files)

    def files(self) -> dict[str, str]:
        return self.inputs.checksums() if self.inputs else {}

    def require(self, holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"{title(self.plugin)} must return {what}.")


class _Design(_Bound):
    def __init__(self, task: Task, shelf: Shelf, guard: Guard) -> None:
        source = task.source
        super().__init__(source.design, task, shelf, guard)
        self._source, self._shelf = source, shelf
        self._streams = Streams(source.seed, "design", source.identity)
        self._factors = design_factors(self.plugin, source.design.arguments)
        own = signature(self.plugin.function, 1)
        self.keywords = dict(self._factors) if own.takes_any else own.pick(self._factors)
        if source.loaded is not None:
            self._factors["loaded"] = isolate(shelf.open(source.loaded).value)
            self.keywords |= own.pick({"loaded": self._factors["loaded"]})

    @property
    def fixed_seconds(self) -> float:
        return self._shelf.fixed_seconds if self.plugin.fixed else 0.0

    def draw(self, reps: range, first: int) -> _Chunk:
        indices = range(reps.start - first, reps.stop - first)
        if self.plugin.batch and not isinstance(both := self._draw(reps), Failure):
            return _Chunk(first, list(indices), both[0], both[1], {})
        chunk = _Chunk(first, [], [], [], {})
        must_last = len(reps) > 1 and not self.contents.builtin
        for index in indices:
            both = self._draw(range(first + index, first + index + 1), must_last)
            if isinstance(both, Failure):
                chunk.failures[index] = Failure(f"The design failed: {both.message}", both.local)
            else:
                chunk.drawn.append(index)
                chunk.data.append(both[0][0] if self.plugin.batch else both[0])
                chunk.truth.append(both[1][0] if self.plugin.batch else both[1])
        return chunk

    def _draw(self, reps: range, own_memory: bool = False) -> Any:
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
        return isolate(both, own_memory)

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
            began, traced = time.perf_counter(), self.is_traced()
            part = self.guard.call(plugin.fixed, (), keywords, self.inputs, traced=traced)
            shelf.fixed[draw] = isolate(part, own_memory=not self.contents.builtin)
            shelf.fixed_seconds = time.perf_counter() - began
        return isolate(shelf.fixed[draw])


class _Metric(_Bound):
    def __init__(self, step: Step, task: Task, shelf: Shelf, guard: Guard) -> None:
        super().__init__(step, task, shelf, guard)
        self._wants_data = "data" in signature(self.plugin.function, 2).named

    def score_one(self, fit: Any, chunk: _Chunk, item: int, scores: Scores) -> None:
        wrap: Callable[[Any], Any] = (lambda x: [x]) if self.plugin.batch else (lambda x: x)
        extra = {"data": wrap(isolate(chunk.data[item]))} if self._wants_data else {}
        value = self.call((wrap(self._own(fit)), wrap(isolate(chunk.truth[item]))), **extra)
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
        values = self.call((self._own(fits), chunk.lend(chunk.truth)), len(fits), **extra)
        if isinstance(values, Failure):
            return False
        scores.add_all(chunk.drawn, values, self.plugin)
        return True

    def _own(self, fit: Any) -> Any:
        """A user's metric may edit its fit, which other metrics, or the method, also hold."""
        return fit if self.contents.builtin else private_copy(fit)


class _Method(_Bound):
    """One call of a method, and the columns that its fits fill."""

    def __init__(self, task: Task, columns: list[Column], shelf: Shelf, guard: Guard) -> None:
        super().__init__(columns[0].method, task, shelf, guard)
        self._streams = Streams(task.source.seed, "method", task.source.identity, self.plugin.name)
        self._wants_rng = "rng" in signature(self.plugin.function, 1).named
        self.columns = [
            (c, _Metric(c.metric, task, shelf, guard) if c.metric else None) for c in columns
        ]
        self._cold = any(column.metric is None for column in columns)
        if self.plugin.fits:
            wanted = {column.fit for column in columns}
            self.keywords["fits"] = tuple(fit for fit in self.plugin.fits if fit in wanted)

    def begin(self, reps: range, sketched: Sketch | None) -> None:
        self.seconds, self._sketched = 0.0, sketched
        self._scores = {column.key: Scores(reps.start, len(reps)) for column, _ in self.columns}

    def run(self, chunk: _Chunk) -> None:
        for index, failure in chunk.failures.items():
            for column in self._scores.values():
                column.add(index, failure)
        if self._cold and chunk.drawn:  # a timing must not include imports and compilation
            self._cold = False
            self._fit_one(chunk, 0)
        if not (self.plugin.batch and chunk.drawn and self._run_all(chunk, self._scores)):
            for item in range(len(chunk.drawn)):
                self._run_one(chunk, item, self._scores)

    def blocks(self, cost: Cost) -> dict[str, Block]:
        return {key: scores.block(cost) for key, scores in self._scores.items()}

    def _fit(self, chunk: _Chunk, items: Sequence[int], data: Any) -> tuple[Any, float]:
        """The method's result and its seconds per replication."""
        rng: Any = self.guard.stream(self._streams.words(chunk.first + chunk.drawn[items[0]]))
        if self._wants_rng and self.plugin.batch:
            rng = [rng, *(self._streams[chunk.first + chunk.drawn[item]] for item in items[1:])]
        began = time.perf_counter()
        result = self.call((data,), len(items), **({"rng": rng} if self._wants_rng else {}))
        seconds = (time.perf_counter() - began) / len(items)
        if self._sketched is not None:
            self._sketched.fit[:] = sketch(result)
        return result, seconds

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
        for column, metric in self.columns:
            fit = self._named(result, column.fit, 1)
            if self.plugin.batch and not isinstance(fit, Failure | BaseException):
                fit = _item(fit, 0)
            _score(usable(fit), seconds, metric, chunk, item, scores[column.key])

    def _run_all(self, chunk: _Chunk, scores: dict[str, Scores]) -> bool:
        """Fit a whole batch. If that fails, the caller finds the culprit one by one."""
        items = range(len(chunk.drawn))
        result, seconds = self._fit(chunk, items, chunk.lend(chunk.data))
        named = [self._named(result, column.fit, len(items)) for column, _ in self.columns]
        if any(isinstance(fits, Failure | BaseException) for fits in named):
            return False
        for (column, metric), fits in zip(self.columns, named, strict=True):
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
        metric.score_one(fit, chunk, item, scores)


def _item(fits: Any, item: int) -> Any:
    if hasattr(fits, "converged") and not fits.converged[item]:
        return Failure("The fit did not converge")
    return fits[item]


def _has_length(value: Any, count: int) -> bool:
    return hasattr(value, "__len__") and len(value) == count
