"""Every value of a finished study, held a cell at a time so that memory stays flat."""

import contextlib
import dataclasses
import functools
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple, TypeGuard

import numpy as np

from simstudy.fits.estimates import Term
from simstudy.fits.parts import INFERENCE_PARTS
from simstudy.plan.grid import Row

# A float is a point on a curve, and a text or a whole number is a term. A single number has None.
Point = float | Term | None
# A metric's name, and a point. Within a block, the name is its key in the dict that the metric
# returned, or "" for a bare number or vector.
Output = tuple[str, Point]
# The names of the outputs that hold the parts of a fit and the truth, for measures.
ESTIMATE_PARTS = {part: f"fit.{part}" for part in (*INFERENCE_PARTS, "truth")}
CONVERGED = "fit.converged"  # 1 where the fit did not fail, and 0 where it did
FIT_COLUMNS = (*ESTIMATE_PARTS.values(), CONVERGED)
_IN_MEMORY = 32 * 2**20  # bytes of values; the rest wait in a nameless temporary file


class CountedWarning(NamedTuple):
    message: str  # as it first occurred
    replications: int  # in which it occurred, perhaps with other numbers in it
    first_rep: int


@dataclass(frozen=True)
class Outcome:
    """What one method gave in one cell, in every replication."""

    keys: Row  # `cell`, the factors, `method` and its factors
    outputs: list[Output]  # (metric, its point or term)
    values: np.ndarray  # (outputs, replications); NaN where it failed or is undefined
    errors: dict[int, str]  # by replication
    draws: int = 1  # replication r used draw r % draws of the fixed part
    warnings: tuple[CountedWarning, ...] = ()
    has_same_data: bool = False  # the design gave one data set in every replication

    @functools.cached_property
    def row_of(self) -> dict[Output, int]:
        return {output: row for row, output in enumerate(self.outputs)}

    @functools.cached_property
    def outputs_by_term(self) -> dict[Term | None, list[Output]]:
        """The outputs of each term, and under None those that have no term."""
        found: dict[Term | None, list[Output]] = {}
        for name, point in self.outputs:
            found.setdefault(point if is_term(point) else None, []).append((name, point))
        return found

    @property
    def terms(self) -> list[Term]:
        return [term for term in self.outputs_by_term if term is not None]

    def has(self, name: str) -> bool:
        """Tell whether a metric or a part of the fit has a value in any replication."""
        rows = [row for (own, _), row in self.row_of.items() if own == name]
        return any(not np.isnan(self.values[row]).all() for row in rows)

    def metrics(self) -> Iterator[tuple[Output, np.ndarray]]:
        for output, values in zip(self.outputs, self.values, strict=True):
            if output[0] not in FIT_COLUMNS:
                yield output, values


def is_term(point: Point) -> TypeGuard[Term]:
    return isinstance(point, str | int)


def terms_in(cells: Iterable[list[Outcome]]) -> list[Term]:
    """Return the terms of a study's outcomes, in the order of their first appearance."""
    terms = (term for cell in cells for outcome in cell for term in outcome.terms)
    return list(dict.fromkeys(terms))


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
