"""Decides what to compute next: gives a runner what the cache lacks, in batches sized by cost."""

import contextlib
import heapq
import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from simstudy.engine.audit.checks import Audit
from simstudy.engine.blocks import Block, Failure
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cell_progress import CellProgress
from simstudy.engine.outcomes import Wanted
from simstudy.engine.packing import Packer
from simstudy.engine.r.session import stop_sessions
from simstudy.engine.runners.local import Inline, Runner
from simstudy.engine.shards import ShardLog, require_cacheable, share
from simstudy.engine.tasks import Batch, Task
from simstudy.engine.unreadable import UnreadableFits
from simstudy.errors import StudyError, without_numbers
from simstudy.plan.cells import Plan
from simstudy.plan.config import Config
from simstudy.store.outcomes import Outcome, OutcomeStore

PILOT_SECONDS = 0.05  # a cell's first batch, which measures its cost
BATCH_SECONDS = 0.5  # long beside the driver's cost per batch, short beside a user's patience
BATCHES_A_SECOND = 40  # that the driver is asked to handle: about a third of what it can on Dask
OVERRUN = 4  # a batch that takes so many times as long as expected is cut off, and saved
MAX_BATCH = 100_000
GIVE_UP_SECONDS = 10.0  # with nothing but failures for so long, a few are enough to give up
# The order in which cells get their next task. Among the measured, the slowest goes first.
UNTRIED, MEASURED, BEING_MEASURED = range(3)
log = logging.getLogger("simstudy")

# Told the replications done, their total, and the seconds left if those are known.
OnProgress = Callable[[int, int, float | None], None]


class Scheduler:
    """One run of a plan.

    more_reps: looks at a finished cell, and may ask for a larger total.
    preview: sees the first batch in which every method has a value, and may raise to stop the run.
    wanted: what the study's measures and `fail_on` ask of the outcomes.
    """

    def __init__(
        self,
        config: Config,
        runner: Runner,
        more_reps: Callable[[list[Outcome]], int | None] = lambda outcomes: None,
        on_progress: OnProgress = lambda done, total, seconds_left: None,
        preview: Callable[[list[Outcome]], None] | None = None,
        wanted: Wanted | None = None,
    ) -> None:
        self._preview = preview
        self._wanted = wanted or Wanted()
        self._unreadable = UnreadableFits()
        self.packer = Packer()
        self.cache = Cache(config.cache) if config.cache else None
        self.audit = Audit(config.verify, runner, self.packer, self.cache, config.timeout)
        self.computed = 0  # replications
        self._config, self._runner = config, runner
        self._more_reps, self._on_progress = more_reps, on_progress
        self._outcomes = OutcomeStore()
        self._cells: dict[int, CellProgress] = {}  # the unfinished, by number
        self._priority: dict[int, tuple[int, float]] = {}  # by number; the least goes first
        self._queue: list[tuple[tuple[int, float], int]] = []
        self._running: dict[Task, CellProgress] = {}
        self._batches = 0
        self._seconds_left = math.inf
        self._warned: set[str] = set()
        self._first_failure = ""
        self._any_success = False

    def run(self, plan: Plan, name: str = "") -> OutcomeStore:
        """The outcomes; none for a shard. A shard's notes are kept under the study's `name`."""
        config = self._config
        with contextlib.closing(self.audit), contextlib.ExitStack() as stack:
            stop_sessions()  # an R from before the run may have another folder or environment
            stack.callback(stop_sessions)  # of R, if a task has run in this process
            cells = self._open(plan)
            shards = self._shard_log(name, cells) if config.shard else None
            if shards:
                shards.note(is_done=False)
            if self.cache is not None:
                self._say_what_is_uncached()
            if not all(packed.portable for packed in self.packer.values()):
                self._runner = Inline()
            for cell in cells:
                self._priority[cell.number], cell.reps = (UNTRIED, 0), config.first_reps
                if config.shard:
                    own = share(config.reps, cell.number, *config.shard)
                    cell.first, cell.reps, cell.is_shard = own.start, own.stop, True
                self._advance(cell)
            self._compute()
            self.audit.check_computed()
            if shards and self.cache and self.cache.has_failed:
                raise StudyError(
                    "The shard could not save all of its work. Make room, and run it again."
                )
            if shards:
                shards.note(is_done=True)
        return self._outcomes

    def collect(self, plan: Plan, name: str) -> OutcomeStore:
        """The outcomes from the cache alone, or else MissingWork."""
        cells, missing = self._open(plan, audit=False), {}
        shards = self._shard_log(name, cells)
        for cell in cells:
            cell.reps = self._config.reps
            blocks = cell.blocks_of_shards()
            if tasks := cell.find_missing(blocks):
                missing[cell.number] = tasks
            else:
                self._any_success |= cell.any_success
                self._note_fits(cell, blocks)
                self._finish(cell, cell.outcomes(blocks))
        if missing:
            raise shards.explain(missing, len(cells))
        self._require_readable(least=1)
        self._require_success()
        with contextlib.closing(self.audit):
            self.audit.check_collected(cells)
        return self._outcomes

    def _open(self, plan: Plan, audit: bool = True) -> list[CellProgress]:
        def open_cells() -> list[CellProgress]:
            shared = (self._config.seed, self.packer, self.cache, self.audit.editions)
            return [CellProgress(cell, *shared, self._wanted) for cell in plan.cells]

        cells = self.audit.check_cached(open_cells) if audit else open_cells()
        self._cells = {cell.number: cell for cell in cells}
        for cell in cells:
            if self.cache is not None and cell.has_files:
                self.cache.tidy(cell.source.design.key)
        return cells

    def _shard_log(self, name: str, cells: list[CellProgress]) -> ShardLog:
        assert self.cache is not None
        require_cacheable(cells, self.packer)
        return ShardLog(name, self._config, self.cache, self.packer, cells)

    def _say_what_is_uncached(self) -> None:
        problems = {p.title: p.found.problem for p in self.packer.values() if p.found.problem}
        for title, problem in problems.items():
            log.warning(
                "The study runs uncached for %s, which cannot be fingerprinted (%s).",
                title,
                problem,
            )

    def _compute(self) -> None:
        began = reported = time.monotonic()
        while self._cells:
            slots = self._runner.slots
            while len(self._running) < slots and (cell := self._next_cell()):
                self._submit(cell)
            for task, result in self._runner.collect(wait=0.2):
                assert isinstance(result, Batch | Failure)
                self._receive(self._running.pop(task), task, result)
            now = time.monotonic()
            if self._cells:
                self._give_up_if_hopeless(now - began)
            # A report visits every cell and every task that is out.
            if now - reported > 0.1 + 5e-5 * (len(self._cells) + len(self._running)):
                reported = now
                # First batches include imports, so the time left is unknown for a while.
                self._report(self._batches > len(self._priority) + slots or now - began > 5)
        if not self._config.shard:  # a shard's few replications may all fail, or be none
            self._require_readable(least=1)
            self._require_success()

    def _give_up_if_hopeless(self, elapsed: float) -> None:
        """Stop if every cell has answered, and all methods or one have given nothing of use."""
        enough = 3 if elapsed > GIVE_UP_SECONDS else 50
        has_only_failed = not self._any_success and self.computed >= enough
        if not has_only_failed and not self._unreadable.methods(enough):
            return
        if all(cell.has_answered for cell in self._cells.values()):
            self._require_readable(enough)
            if has_only_failed:
                self._require_success()
        elif elapsed > GIVE_UP_SECONDS / 5:
            self._unreadable.warn(enough)

    def _note_fits(self, cell: CellProgress, blocks: Mapping[str, list[Block]]) -> None:
        if self._wanted.needs_estimates:
            for method, block in cell.fit_blocks(blocks):
                self._unreadable.note(method, block)

    def _require_readable(self, least: int) -> None:
        if methods := self._unreadable.methods(least):
            self._runner.close()
            raise self._unreadable.error(methods[0])

    def _require_success(self) -> None:
        if not self._any_success:
            self._runner.close()
            raise StudyError(f"Every replication failed. The first error: {self._first_failure}")

    def _advance(self, cell: CellProgress) -> None:
        """With nothing of a cell running: queue what it lacks, or else finish it."""
        blocks = cell.blocks()
        self._any_success |= cell.any_success
        if not cell.has_answered:
            self._note_fits(cell, blocks)
        while not (missing := cell.find_missing(blocks)):
            if cell.is_shard:
                self._finish(cell, [])
                return
            outcomes = cell.outcomes(blocks)
            if (more := self._more_reps(outcomes)) is None:
                self._finish(cell, outcomes)
                return
            cell.reps = more
        cell.pending.extend(missing)
        self._enqueue(cell)

    def _finish(self, cell: CellProgress, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            self._note_failure(next(iter(outcome.errors.values()), ""))
        if outcomes:
            self._outcomes.add(outcomes)
        if self.cache is not None and cell.is_shard:  # the others may have begun since it did
            self.cache.tidy(cell.source.design.key)
        self.audit.offer_computed(cell)
        cell.computed.clear()  # the outcomes hold these values now, on disk if they are many
        del self._cells[cell.number]

    def _enqueue(self, cell: CellProgress) -> None:
        if cell.pending:
            heapq.heappush(self._queue, (self._priority[cell.number], cell.number))

    def _next_cell(self) -> CellProgress | None:
        while self._queue:
            priority, number = heapq.heappop(self._queue)
            cell = self._cells.get(number)
            if cell is not None and cell.pending and priority == self._priority[number]:
                return cell  # any other entry is out of date
        return None

    def _submit(self, cell: CellProgress) -> None:
        wanted = cell.pending.popleft()
        if cell.seconds is None:
            shares = math.ceil(4 * self._runner.slots / len(self._cells))
            # One quick batch measures the cell. Others that go meanwhile must not swamp the driver.
            size = math.ceil(wanted.count / shares)
            budget = max(PILOT_SECONDS, self._least_seconds) if cell.running else PILOT_SECONDS
            self._priority[cell.number] = (BEING_MEASURED, cell.running)
        else:
            # Towards the end batches shrink, so that the workers finish together.
            seconds = max(BATCH_SECONDS, min(self._least_seconds, self._seconds_left / 4))
            size = max(math.ceil(seconds / cell.seconds), cell.least_chunk)
            budget = OVERRUN * max(seconds, (cell.least_chunk - 1) * cell.seconds)
        stop = min(wanted.start + min(size, MAX_BATCH), wanted.stop)
        if stop < wanted.stop:
            cell.pending.appendleft(replace(wanted, start=stop))
        folder = self.cache.folder.absolute() if self.cache else None
        task = replace(wanted, stop=stop, budget=budget, timeout=self._config.timeout, cache=folder)
        task = replace(task, least_chunk=cell.least_chunk)
        self._running[task] = cell
        cell.running += 1
        self._runner.submit(task, self.packer)
        self._enqueue(cell)

    @property
    def _least_seconds(self) -> float:
        """The length of batch at which the driver can keep up with all the workers."""
        return self._runner.workers / BATCHES_A_SECOND

    def _receive(self, cell: CellProgress, task: Task, result: Batch | Failure) -> None:
        cell.running -= 1
        if isinstance(result, Batch):
            self._receive_batch(cell, task, result)
        elif cell.bisect(task, result):
            self.computed += 1
            self._note_failure(result.message)
        self._any_success |= cell.any_success
        if cell.running or cell.pending:
            self._enqueue(cell)
        else:
            self._advance(cell)

    def _receive_batch(self, cell: CellProgress, task: Task, batch: Batch) -> None:
        cell.receive(batch.blocks)
        self._note_fits(cell, {key: [block] for key, block in batch.blocks.items()})
        if self._preview and cell.has_values_throughout(batch.blocks):
            self._preview(cell.outcomes_from(batch.blocks))
            self._preview = None
        if batch.stop < task.stop:
            cell.pending.appendleft(replace(task, start=batch.stop, suspect=False))
        self.computed += batch.stop - task.start
        self._batches += 1
        is_first = cell.seconds is None
        cell.note_cost(task, batch.stop - task.start, batch.seconds)
        if is_first:  # only then, so that cells finish, and free their memory, in turn
            self._priority[cell.number] = (MEASURED, -(cell.seconds or 0.0))
        for block in batch.blocks.values():
            if block.failures:
                self._note_failure(block.failures[min(block.failures)].message)
            for text in block.warnings:
                if len(self._warned) < 5 and without_numbers(text) not in self._warned:
                    self._warned.add(without_numbers(text))
                    log.warning("A plug-in warned: %s", text)

    def _note_failure(self, message: str) -> None:
        self._first_failure = self._first_failure or message

    def _report(self, costs_known: bool) -> None:
        left = [(cell, cell.pending_reps) for cell in self._cells.values()]
        left += [(cell, task.count) for task, cell in self._running.items()]
        costs = sorted(cell.seconds for cell in self._cells.values() if cell.seconds is not None)
        seconds = None
        if costs:
            typical = costs[len(costs) // 2]
            seconds = sum(reps * (cell.seconds or typical) for cell, reps in left)
            seconds = self._seconds_left = seconds / self._runner.workers
        total = self.computed + sum(reps for _, reps in left)
        self._on_progress(self.computed, total, seconds if costs_known else None)
