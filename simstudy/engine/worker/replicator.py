"""Runs replications of a cell: draws the data, calls each method once, and scores every fit."""

import contextlib
import pickle
import time

from simstudy.engine.blocks import Block, Cost, Failure
from simstudy.engine.tasks import Task
from simstudy.engine.worker.calls import Guard
from simstudy.engine.worker.fit_values import DATA_CHECKSUM
from simstudy.engine.worker.methods import Method
from simstudy.engine.worker.plugins import Design, ReadyPlugin
from simstudy.engine.worker.sketches import Sketch, sketch
from simstudy.engine.worker.state import WorkerState
from simstudy.errors import InputError
from simstudy.plan.signatures import title

CHUNK_BYTES = 2**26


class Replicator:
    def __init__(self, task: Task, state: WorkerState, guard: Guard) -> None:
        self._design = Design(task, state, guard)
        self._methods = [Method(task, columns, state, guard) for columns in task.calls]
        self._all: list[ReadyPlugin] = [self._design, *self._methods]
        self._has_batches = any(one.plugin.batch for one in self._all)
        self._all += [metric for method in self._methods for metric in method.metrics]
        self._in_r = [one.r for one in self._all if one.r]
        self._state, self._design_key = state, task.source.design.key
        self._measures_data = any(
            one.plugin.batch and not one.unpacked.builtin for one in self._all
        )
        self._has_timeout = task.timeout is not None
        self._connect_r_plugins(needs_view=bool(task.replay))
        self.drawing = 0.0  # seconds, in the latest chunk

    @property
    def room(self) -> int:
        """How many data sets fit in memory at once; 1 until their size is known."""
        size = self._state.data_bytes.get(self._design_key, CHUNK_BYTES)
        return max(CHUNK_BYTES // size, 1)

    @property
    def is_batched(self) -> bool:
        return self._has_batches or self._groups_r_calls

    @property
    def _groups_r_calls(self) -> bool:
        """Tell whether R may get several replications at once.

        A timeout is for one call. And functions that share a variable must be called in turn.
        """
        if not self._in_r or self._has_timeout:
            return False
        return not any(caller.keeps_state for caller in self._in_r)

    def _connect_r_plugins(self, needs_view: bool) -> None:
        """Tell each R plug-in who gets its values. `needs_view`: Python reads the data anyway."""
        metrics = [metric for method in self._methods for metric in method.metrics]
        for metric in metrics:
            if metric.r:
                metric.r.hand_to([])
        for method in self._methods:
            if method.r:
                method.r.hand_to([metric.r for metric in method.metrics])
        if self._design.r:
            receivers = [method.r for method in self._methods]
            receivers += [metric.r for metric in metrics if metric.r or metric.wants_data]
            self._design.r.hand_to([*receivers, None] if needs_view else receivers)

    def run(self, reps: range, sketched: Sketch | None = None) -> dict[str, Block]:
        """A block for each column. A generator that a plug-in keeps and draws from is refused."""
        before = self._generator_states()
        was_grouped = self._groups_r_calls
        blocks = self._run(reps, sketched)
        if was_grouped and not self._groups_r_calls and len(reps) > 1:
            blocks = self._run(reps, sketched)  # the calls have turned out to share a variable
        after = self._generator_states()
        if after != before:
            self._run(reps, None)  # one that is seeded anew in each call ends as it did before
            for (owner, name), state in self._generator_states().items():
                if state != after[owner, name]:
                    raise _shared_generator(owner, name)
                if state != before[owner, name]:  # harmless, so it need not be watched
                    kept = owner.unpacked.generators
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

    def _generator_states(self) -> dict[tuple[ReadyPlugin, str], list[bytes]]:
        states: dict[tuple[ReadyPlugin, str], list[bytes]] = {}
        for owner in self._all:
            for name, rng in owner.unpacked.generators:
                states.setdefault((owner, name), []).append(pickle.dumps(rng))
        return states

    def _run(self, reps: range, sketched: Sketch | None) -> dict[str, Block]:
        groups_r_calls = self._groups_r_calls and len(reps) > 1
        for plugin in self._all:
            plugin.groups_r_calls = groups_r_calls
        self._design.begin()
        for method in self._methods:
            method.begin(reps, sketched)
        self.drawing = 0.0
        if self.is_batched:
            self._run_together(reps, sketched)
        else:
            self._run_in_turn(reps, sketched)
        blocks: dict[str, Block] = {}
        drawing = self.drawing / len(reps)
        for method in self._methods:
            self._add_notes_of_design(method)
            fitting = method.seconds / len(reps)
            alone = fitting + drawing + self._design.fixed_seconds
            for block in method.blocks.values():
                block.cost = Cost(alone, fitting + drawing / len(self._methods))
            blocks |= method.blocks
        return blocks

    def _add_notes_of_design(self, method: Method) -> None:
        for rep, messages in self._design.warnings.items():
            method.warn(rep, messages)
        for rep, checksum in self._design.checksums.items():
            for block in method.fit_blocks:
                block.row(DATA_CHECKSUM)[rep - block.start] = checksum

    def _run_in_turn(self, reps: range, sketched: Sketch | None) -> None:
        """Each data set is used up before the next is drawn, so a design may refill one array."""
        self._design.streams.make_ahead(reps)
        for method in self._methods:
            method.streams.make_ahead(reps)
        now = time.perf_counter()
        for rep in reps:
            both = self._design.draw_one(rep)
            before, now = now, time.perf_counter()
            self.drawing += now - before
            if isinstance(both, Failure):
                for method in self._methods:
                    method.fail(rep, both)
                continue
            if sketched is not None:
                sketched.data[:] = sketch(both[0]) + sketch(both[1])
            for method in self._methods:
                method.run_one(rep, *both)
                before, now = now, time.perf_counter()
                method.seconds += now - before

    def _run_together(self, reps: range, sketched: Sketch | None) -> None:
        began = time.perf_counter()
        drawn = self._design.draw_all(reps)
        self.drawing = time.perf_counter() - began
        if self._measures_data and drawn.reps and self._design_key not in self._state.data_bytes:
            with contextlib.suppress(Exception):  # data that cannot be pickled are of unknown size
                size = len(pickle.dumps((drawn.data[0], drawn.truth[0])))
                self._state.data_bytes[self._design_key] = size
        if sketched is not None and drawn.reps:
            sketched.data[:] = sketch(drawn.data[0]) + sketch(drawn.truth[0])
        for method in self._methods:
            began = time.perf_counter()
            method.run_all(drawn)
            method.seconds = time.perf_counter() - began


def _shared_generator(owner: ReadyPlugin, name: str) -> InputError:
    generator = f"{name!r}, a generator" if name else "a generator"
    return InputError(
        f"{title(owner.plugin)} draws from {generator} made outside it, so every worker would "
        "repeat the same draws. Give the function a parameter named rng, and draw from that."
    )
