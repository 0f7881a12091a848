"""How a design and a metric are each called, singly or in a batch."""

import functools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simstudy.engine.blocks import Block, Failure
from simstudy.engine.r.replies import Reply
from simstudy.engine.r.to_r import Encoded
from simstudy.engine.r.values import view_of
from simstudy.engine.tasks import Step, Task
from simstudy.engine.worker.calls import Guard
from simstudy.engine.worker.file_reads import Inputs
from simstudy.engine.worker.fit_values import data_checksum
from simstudy.engine.worker.isolation import isolate, private_copy
from simstudy.engine.worker.metric_values import record, record_batch
from simstudy.engine.worker.r_calls import RCaller
from simstudy.engine.worker.state import WorkerState
from simstudy.engine.worker.streams import Streams
from simstudy.errors import InputError
from simstudy.plan.basic_metrics import estimate, numbers_of_fit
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
        self._reader = task.source.design.key + step.key
        self._inputs = state.inputs(step, self._reader, task.cache) if task.cache else None
        self.keywords = dict(step.arguments)
        self.guard = guard
        self.r = RCaller.of(self.plugin.function)
        self.groups_r_calls = False  # several replications go to R in one request
        self._function = self.r.call_one if self.r else self.plugin.function
        self._is_new = not self.unpacked.builtin and step.key not in state.called
        state.called.add(step.key)

    @property
    def inputs(self) -> Inputs | None:
        """The plug-in's inputs, set to count what is read next for this cell and these settings."""
        if self._inputs is not None:
            self._inputs.reader = self._reader
        return self._inputs

    def call(self, arguments: tuple[Any, ...], count: int = 1, **extra: Any) -> Any:
        keywords = self.keywords | extra if extra else self.keywords
        traced = self._inputs is not None and self.r is None and self.is_traced()
        self._is_new = False
        return self.guard.call(self._function, arguments, keywords, self.inputs, count, traced)

    def ask_r(self, ask: Callable[[Any], list[Reply]], calls: list[Any]) -> list[Reply] | None:
        """Make several calls in one request. If R dies, return None: each must be tried alone."""
        replies = self.guard.call(ask, (calls,), {}, self.inputs)
        return None if isinstance(replies, Failure) else replies

    def result_of(self, reply: Reply) -> Any:
        """Return a call's value or its Failure, and keep its warnings, as `call` does."""
        return self.guard.call(reply.result, (), {}, None)

    def handed(self, value: Any) -> Any:
        """Return data in a form that this plug-in cannot change for others. R copies anyway."""
        return value if self.r else isolate(value)

    def is_traced(self) -> bool:
        """Tracing is slow: after the first call, only a plug-in that names files is traced."""
        return self._inputs is not None and (self._is_new or self._inputs.names_files)

    def files(self) -> dict[str, str]:
        return self._inputs.checksums(self._reader) if self._inputs else {}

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
        self._seen = state.checksums.setdefault(source.design.key, set())
        # By replication, since `begin`.
        self.warnings: dict[int, list[str]] = {}
        self.checksums: dict[int, float] = {}

    def begin(self) -> None:
        self.warnings.clear()
        self.checksums.clear()

    @property
    def fixed_seconds(self) -> float:
        return self._state.fixed_seconds if self.plugin.fixed else 0.0

    def draw_one(self, rep: int, own_memory: bool = False) -> tuple[Any, Any] | Failure:
        """The data and their truth. `own_memory`: they must outlast the next call."""
        return self._drawn(rep, self._call(range(rep, rep + 1), own_memory))

    def _drawn(self, rep: int, both: Any) -> tuple[Any, Any] | Failure:
        """Take in what a call for one replication gave."""
        if self.guard.warnings:
            self.warnings[rep] = [f"In the design: {text}" for text in self.guard.take_warnings()]
        if isinstance(both, Failure):
            return Failure(f"The design failed: {both.message}", both.local)
        if self.plugin.batch:
            both = both[0][0], both[1][0]
        if len(self._seen) < 2:
            self._note_checksum(rep, both[0])
        return both

    def draw_all(self, reps: range) -> DataSets:
        """Draw a batch. If that fails or warns, the replications are drawn one by one."""
        if self.plugin.batch:
            both = self._call(reps)
            if not self.guard.take_warnings() and not isinstance(both, Failure):
                for item, rep in enumerate(reps):
                    if len(self._seen) < 2:
                        self._note_checksum(rep, both[0][item])
                return DataSets(list(reps), both[0], both[1], {})
        drawn = DataSets([], [], [], {})
        replies = None
        if self.r and self.groups_r_calls:
            calls = [((self.streams[rep],), self.keywords) for rep in reps]
            replies = self.ask_r(self.r.call_many, calls)
        for item, rep in enumerate(reps):
            if replies is None:
                both = self.draw_one(rep, own_memory=not self.unpacked.builtin)
            else:
                both = self._drawn(rep, self.result_of(replies[item]))
            if isinstance(both, Failure):
                drawn.failures[rep] = both
            else:
                drawn.reps.append(rep)
                drawn.data.append(both[0])
                drawn.truth.append(both[1])
        return drawn

    def _note_checksum(self, rep: int, data: Any) -> None:
        """Checksums show that a design repeats one data set. They stop once two have differed."""
        checksum = None if self.unpacked.builtin else data_checksum(data)
        if checksum is None:
            self._seen.update((0, 1))
        else:
            self._seen.add(checksum)
            self.checksums[rep] = checksum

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
        if isinstance(both, Failure) or self.r:
            return both
        self.require(isinstance(both, tuple) and len(both) == 2, "a pair: (data, truth)")
        if batch:
            self.require(all(has_length(x, len(reps)) for x in both), "an item per generator")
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
            earlier = self.guard.take_warnings()
            part = self.guard.call(plugin.fixed, (), keywords, self.inputs, traced=traced)
            state.fixed[draw] = isolate(part, own_memory=not self.unpacked.builtin)
            state.fixed_seconds = time.perf_counter() - began
            state.fixed_warnings[draw] = self.guard.take_warnings()
            self.guard.warnings += earlier
        self.guard.warnings += state.fixed_warnings[draw]  # they count wherever the draw is used
        return isolate(state.fixed[draw])


class Metric(ReadyPlugin):
    def __init__(self, step: Step, task: Task, state: WorkerState, guard: Guard) -> None:
        super().__init__(step, task, state, guard)
        self.wants_data = "data" in signature(self.plugin.function, 2).named
        self._waiting: list[tuple[Encoded, int, Block]] = []  # calls that R has yet to make

    def score_one(
        self, fit: Any, rep: int, data: Any, truth: Any, block: Block, items: Any = None
    ) -> None:
        """Score one fit. If its `items` are given, the default metric need not read it again."""
        if items is not None and self.plugin.function is estimate:
            record(block, rep, numbers_of_fit(view_of(fit), items), self.plugin)
            return
        arguments = (self._own(fit), self.handed(truth))
        extra = {"data": self.handed(data)} if self.wants_data else {}
        if self.r and self.groups_r_calls:
            call = self.guard.call(self.r.prepare, (arguments, self.keywords | extra), {}, None)
            if isinstance(call, Failure):
                self._record(call, rep, block)
            else:
                self._waiting.append((call, rep, block))
            return
        if self.plugin.batch:
            arguments = ([arguments[0]], [arguments[1]])
            extra = {name: [value] for name, value in extra.items()}
        self._record(self.call(arguments, **extra), rep, block)

    def finish(self) -> None:
        """Have R score the fits that are waiting."""
        waiting, self._waiting = self._waiting, []
        if not (self.r and waiting):
            return
        replies = self.ask_r(self.r.ask, [call for call, _, _ in waiting])
        for item, (call, rep, block) in enumerate(waiting):
            if replies is not None:
                self._record(self.result_of(replies[item]), rep, block)
                continue
            alone = self.guard.call(self.r.ask, ([call],), {}, self.inputs)
            self._record(
                alone if isinstance(alone, Failure) else self.result_of(alone[0]), rep, block
            )

    def _record(self, value: Any, rep: int, block: Block) -> None:
        if self.guard.warnings:
            where = f"In the metric {self.plugin.name!r}"
            block.warn(rep, [f"{where}: {text}" for text in self.guard.take_warnings()])
        if isinstance(value, Failure):
            message = f"The metric {self.plugin.name!r} failed: {value.message}"
            block.fail(rep, Failure(message, value.local))
        elif self.plugin.batch:
            record_batch(block, [rep], value, self.plugin)
        else:
            record(block, rep, view_of(value), self.plugin)

    def score_all(self, fits: Any, drawn: DataSets, block: Block) -> bool:
        """Score a whole batch of fits at once, if the metric can."""
        if not self.plugin.batch:
            return False
        extra = {"data": drawn.whole(drawn.data)} if self.wants_data else {}
        values = self.call((self._own(fits), drawn.whole(drawn.truth)), len(fits), **extra)
        if self.guard.take_warnings() or isinstance(values, Failure):
            return False
        record_batch(block, drawn.reps, values, self.plugin)
        return True

    def _own(self, fit: Any) -> Any:
        """A user's metric may edit its fit, which other metrics, or the method, also hold."""
        if self.r or isinstance(fit, float):
            return fit
        return view_of(fit) if self.unpacked.builtin else private_copy(fit)


def has_length(value: Any, count: int) -> bool:
    return hasattr(value, "__len__") and len(value) == count
