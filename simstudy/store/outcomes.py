"""Every value of a finished study, held a cell at a time so that memory stays flat."""

import contextlib
import dataclasses
import functools
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from simstudy.plan.grid import Row

# A metric's name, and the point on its curve. Within a block, the name is its key in the dict that
# the metric returned, or "" for a bare number.
Output = tuple[str, float | None]
# The outputs that hold a fit's estimate, its standard error and the truth, for measures.
ESTIMATE_PARTS = {part: f"fit.{part}" for part in ("estimate", "se", "truth")}
_IN_MEMORY = 32 * 2**20  # bytes of values; the rest wait in a nameless temporary file


@dataclass(frozen=True)
class Outcome:
    """What one method gave in one cell, in every replication."""

    keys: Row  # `cell`, the factors, `method` and its factors
    outputs: list[Output]  # (metric, the point on its curve)
    values: np.ndarray  # (outputs, replications); NaN where it failed or is undefined
    errors: dict[int, str]  # by replication
    draws: int = 1  # replication r used draw r % draws of the fixed part

    @functools.cached_property
    def row_of(self) -> dict[Output, int]:
        return {output: row for row, output in enumerate(self.outputs)}

    def metrics(self) -> Iterator[tuple[Output, np.ndarray]]:
        for output, values in zip(self.outputs, self.values, strict=True):
            if output[0] not in ESTIMATE_PARTS.values():
                yield output, values


class OutcomeStore:
    """Iterates over the cells in order, giving each one's outcomes."""

    def __init__(self) -> None:
        self._cells: dict[int, list[tuple[Outcome, int | None]]] = {}
        self._held = 0
        self._file: IO[bytes] | None = None

    def add(self, outcomes: list[Outcome]) -> None:
        self._cells[outcomes[0].keys["cell"]] = [self._keep(outcome) for outcome in outcomes]

    def __iter__(self) -> Iterator[list[Outcome]]:
        for cell in sorted(self._cells):
            yield [self._fetch(outcome, offset) for outcome, offset in self._cells[cell]]

    def _keep(self, outcome: Outcome) -> tuple[Outcome, int | None]:
        if self._held + outcome.values.nbytes > _IN_MEMORY:
            with contextlib.suppress(OSError):  # with no room on disk, memory must do
                if self._file is None:
                    self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                offset = self._file.seek(0, 2)
                np.save(self._file, outcome.values)
                return dataclasses.replace(outcome, values=np.empty(0)), offset
        self._held += outcome.values.nbytes
        return outcome, None

    def _fetch(self, outcome: Outcome, offset: int | None) -> Outcome:
        if offset is None or self._file is None:
            return outcome
        self._file.seek(offset)
        return dataclasses.replace(outcome, values=np.load(self._file))
