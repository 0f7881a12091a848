"""Runs a plan: hands what the cache lacks to an executor, in batches sized by measured cost."""

import contextlib
import heapq
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from simstudy.engine.audit.checks import Audit
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cell_progress import Ledger, Work
from simstudy.engine.packing import Parcels
from simstudy.engine.runners.local import Executor, Inline
from simstudy.engine.tasks import Batch, Lost, Replayed, Task
from simstudy.engine.worker.calls import Failure, timed_out
from simstudy.errors import StudyError
from simstudy.plan.cells import Plan
from simstudy.store.outcomes import Sample, Samples

PILOT_SECONDS = 0.05  # a cell's first batch, which measures its cost
BATCH_SECONDS = 0.5  # long beside the driver's cost per batch, short beside a user's patience
MAX_SECONDS = 2.0  # a batch that proves slower than expected is cut off, and saved, here
MAX_BATCH = 100_000
PATIENCE = 10.0  # seconds with nothing but failures, after which a few are enough to give up
CRASH = Failure("The worker process died (a crash, or killed for lack of memory)", local=True)


@dataclass(frozen=True)
class Progress:
    done: int  # replications of cells, of those that the cache lacked
    total: int
    seconds_left: float | None


@dataclass
class _Job:
    ledger: Ledger
    reps: int
    cost: float | None = None  # seconds per replication, in the latest batch
    rank: tuple[float, ...] = (0,)  # the least goes first
    flying: int = 0


class Runner:
    """One run of a plan. `more_reps` looks at a finished cell and may ask for a larger total."""

    def __init__(
        self,
        executor: Executor,
        cache: Cache | None = None,
        timeout: float | None = None,
        more_reps: Callable[[list[Sample]], int | None] | None = None,
        on_progress: Callable[[Progress], None] = lambda progress: None,
        verify: str | bool = "auto",
    ) -> None:
        self.parcels = Parcels()
        self.audit = Audit(verify, executor, self.parcels, cache, timeout)
        self.computed = self._batches = 0
        self._executor, self._cache, self._timeout = executor, cache, timeout
        self._more_reps, self._on_progress = more_reps, on_progress
        self._samples = Samples()
        self._jobs: dict[int, _Job] = {}
        self._queue: list[tuple[tuple[float, ...], int]] = []
        self._flying: dict[int, tuple[_Job, Work]] = {}
        self._warned: set[str] = set()
        self._first_failure = ""
        self._any_success = False

    def run(self, plan: Plan, seed: int, reps: int) -> Samples:
        def open_ledgers() -> list[Ledger]:
            shared = (seed, self.parcels, self._cache, self.audit.editions)
            return [Ledger(cell, *shared) for cell in plan.cells]

        with contextlib.closing(self.audit):
            jobs = (_Job(ledger, reps) for ledger in self.audit.check_cached(open_ledgers))
            self._jobs = dict(enumerate(jobs))
            self._say_what_is_uncached()
            self._compute(plan)
            self.audit.check_computed()
        return self._samples

    def _say_what_is_uncached(self) -> None:
        problems = {p.title: p.found.problem for p in self.parcels.values() if p.found.problem}
        for title, problem in problems.items() if self._cache else []:
            logging.getLogger("simstudy").warning(
                "The study runs uncached for %s, which cannot be fingerprinted (%s).",
                title,
                problem,
            )

    def _compute(self, plan: Plan) -> None:
        began = reported = time.monotonic()
        for number in list(self._jobs):
            self._advance(self._jobs[number])
        if not all(parcel.portable for parcel in self.parcels.values()):
            self._executor = Inline()
        compiled = any(parcel.found.kernels for parcel in self.parcels.values())
        while self._jobs:
            # The first batch goes alone, so that its kernels are on disk when the others start.
            slots = 1 if compiled and not self.computed else self._executor.slots
            while len(self._flying) < slots and self._submit_next():
                pass
            for task, outcome in self._executor.collect(wait=0.2):
                assert not isinstance(outcome, Replayed)
                self._receive(*self._flying.pop(id(task)), outcome)
            now = time.monotonic()
            if not self._any_success and self._hopeless(now - began):
                break
            if now - reported > 0.1 + 5e-5 * len(self._jobs):
                reported = now
                # First batches include imports, so the time left is unknown for a while.
                known = self._batches > len(plan.cells) + slots or now - began > 5
                self._on_progress(self._progress(known))
        if not self._any_success:
            self._executor.close()
            raise StudyError(f"Every replication failed. The first error: {self._first_failure}")

    def _advance(self, job: _Job) -> None:
        """With nothing of a cell in flight: queue what it lacks, or else put its samples away."""
        while (samples := job.ledger.settle(job.reps)) is not None:
            more = self._more_reps(samples) if self._more_reps else None
            if more is None:
                for sample in samples:
                    self._note_failure(sample.errors)
                self._samples.add(samples)
                self.audit.offer_computed(job.ledger)
                del self._jobs[job.ledger.cell.keys["cell"]]
                break
            job.reps = more
        self._any_success |= job.ledger.any_success
        self._enqueue(job)

    def _enqueue(self, job: _Job) -> None:
        if job.ledger.owed:
            heapq.heappush(self._queue, (job.rank, job.ledger.cell.keys["cell"]))

    def _submit_next(self) -> bool:
        """Cells not yet tried go first, then the dearest; last, those whose pilot is still out."""
        while self._queue:
            rank, number = heapq.heappop(self._queue)
            job = self._jobs.get(number)
            if job is not None and job.rank == rank and job.ledger.owed:
                break
        else:
            return False
        assert job is not None
        work = job.ledger.owed.popleft()
        if job.cost is None:
            shares = math.ceil(4 * self._executor.slots / len(self._jobs))
            size, budget = math.ceil(len(work) / shares), PILOT_SECONDS
            job.rank = (2, job.flying)
        else:
            size, budget = math.ceil(BATCH_SECONDS / job.cost), MAX_SECONDS
        stop = min(work.start + min(size, MAX_BATCH), work.stop)
        if stop < work.stop:
            job.ledger.owed.appendleft(Work(stop, work.stop, work.columns, work.suspect))
        folder = self._cache.folder.absolute() if self._cache else None
        source = job.ledger.source
        task = Task(source, work.columns, work.start, stop, budget, self._timeout, folder)
        self._flying[id(task)] = job, Work(work.start, stop, work.columns, work.suspect)
        job.flying += 1
        self._executor.submit(task, self.parcels)
        self._enqueue(job)
        return True

    def _receive(self, job: _Job, work: Work, outcome: Batch | Lost) -> None:
        job.flying -= 1
        if isinstance(outcome, Lost):
            failure = timed_out(self._timeout) if outcome.hung else CRASH
            if outcome.hung is None:
                failure = Failure(f"{CRASH.message}, or passed the timeout", local=True)
            if job.ledger.narrow(work, failure):
                self.computed += 1
                self._note_failure({work.start: failure.message})
        else:
            self._receive_batch(job, work, outcome)
        self._any_success |= job.ledger.any_success
        if job.flying or job.ledger.owed:
            self._enqueue(job)
        else:
            self._advance(job)

    def _receive_batch(self, job: _Job, work: Work, batch: Batch) -> None:
        job.ledger.receive(batch.blocks)
        if batch.stop < work.stop:
            job.ledger.owed.appendleft(Work(batch.stop, work.stop, work.columns))
        self.computed += batch.stop - work.start
        self._batches += 1
        job.cost = max(batch.seconds, 1e-6) / (batch.stop - work.start)
        if job.rank[0] != 1:  # ranked once, so that cells finish, and free their memory, in turn
            job.rank = (1, -job.cost)
        for block in batch.blocks.values():
            self._note_failure(block.errors)
        for text in batch.warnings:
            if text not in self._warned and len(self._warned) < 5:
                self._warned.add(text)
                logging.getLogger("simstudy").warning("A plug-in warned: %s", text)

    def _note_failure(self, errors: dict[int, str]) -> None:
        if errors and not self._first_failure:
            self._first_failure = errors[min(errors)]

    def _hopeless(self, elapsed: float) -> bool:
        """Whether enough has failed, in every cell and with no success, to give up."""
        enough = self.computed >= (3 if elapsed > PATIENCE else 50)
        return enough and bool(self._first_failure) and all(j.rank[0] for j in self._jobs.values())

    def _progress(self, costs_known: bool) -> Progress:
        left = [(job, sum(map(len, job.ledger.owed))) for job in self._jobs.values()]
        left += [(job, len(work)) for job, work in self._flying.values()]
        count = sum(reps for _, reps in left)
        costs = [job.cost for job in self._jobs.values() if job.cost is not None]
        seconds = None
        if costs and costs_known:
            typical = sorted(costs)[len(costs) // 2]
            seconds = sum(reps * (job.cost or typical) for job, reps in left)
            seconds /= max(1, self._executor.slots)
        return Progress(self.computed, self.computed + count, seconds)
