"""How busy the scheduler keeps 1,000 workers. They are simulated, and so is the clock."""

import heapq
import itertools
import math
from collections.abc import Iterator
from unittest import mock

import numpy as np

import simstudy
from benchmarks.timing import Figure
from simstudy.engine import scheduler
from simstudy.engine.blocks import Block
from simstudy.engine.packing import Packer
from simstudy.engine.runners.cluster import IN_FLIGHT
from simstudy.engine.runners.local import Finished
from simstudy.engine.tasks import Batch, Task
from simstudy.plan.config import Config

DRIVER_SECONDS = 1 / 113  # for a batch on Dask; see the benchmark `cluster`
REP_SECONDS = 0.2


class SimulatedCluster:
    """Workers that take REP_SECONDS a replication, and a driver that does one thing at a time."""

    def __init__(self, workers: int) -> None:
        self.workers, self.slots = workers, IN_FLIGHT * workers
        self.now, self.batches = 0.0, 0
        self._free = [0.0] * workers  # when each is next free; a heap
        self._ending: list[tuple[float, int, Task, int]] = []  # a heap
        self._order = itertools.count()

    def monotonic(self) -> float:
        return self.now

    def submit(self, task: Task, packer: Packer) -> None:
        self.now += DRIVER_SECONDS / 2
        count = min(task.count, max(1, math.ceil(task.budget / REP_SECONDS)))
        end = max(self.now, self._free[0]) + count * REP_SECONDS
        heapq.heapreplace(self._free, end)
        heapq.heappush(self._ending, (end, next(self._order), task, count))

    def collect(self, wait: float) -> Finished:
        end, _, task, count = heapq.heappop(self._ending)
        self.now, self.batches = max(self.now, end) + DRIVER_SECONDS / 2, self.batches + 1
        block = Block(task.start, task.start + count, {("", None): np.zeros(count)})
        blocks = {column.key: block for column in task.columns}
        return [(task, Batch(block.stop, blocks, count * REP_SECONDS))]

    def close(self) -> None:
        pass


def busy_share(workers: int, cells: int, minutes: float) -> tuple[float, float]:
    """The share of their time that the workers compute, and the batches a second."""
    study = simstudy.Study(lambda rng, n: (0.0, 0.0), {"n": range(cells)}, {"same": float})
    reps = round(workers * 60 * minutes / REP_SECONDS / cells)
    cluster, config = (
        SimulatedCluster(workers),
        Config(reps=reps, cache=None, verify=False).checked(),
    )
    with mock.patch.object(scheduler, "time", cluster):
        scheduler.Scheduler(config, cluster).run(study._plan)
    return 60 * minutes / cluster.now, cluster.batches / cluster.now


def measure() -> Iterator[Figure]:
    for cells in (1, 200):
        share, rate = busy_share(1000, cells, minutes=20)
        name = f"busy share of 1,000 simulated workers, {cells} cells"
        yield Figure(name, share, "", f"{rate:.0f} batches a second", at_least=0.9)
