"""Every value of a finished study, held a cell at a time so that memory stays flat."""

import contextlib
import dataclasses
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO

import numpy as np

from simstudy.engine.blocks import Block, Output
from simstudy.errors import InputError
from simstudy.plan.cells import Cell
from simstudy.plan.grid import Row

_IN_MEMORY = 32 * 2**20  # bytes of values; the rest wait in a nameless temporary file


@dataclass(frozen=True)
class Sample:
    """The replications of one method in one cell."""

    keys: Row  # `cell`, the factors, `method` and its factors
    outputs: list[Output]  # (metric, the point on its curve)
    values: np.ndarray  # (outputs, replications); NaN where it failed
    errors: dict[int, str]  # by replication
    draws: int = 1  # replication r used draw r % draws of the fixed part


class Samples:
    """Iterates over the cells in order, giving each one's samples."""

    def __init__(self) -> None:
        self._cells: dict[int, list[tuple[Sample, int | None]]] = {}
        self._held = 0
        self._file: IO[bytes] | None = None

    def add(self, samples: list[Sample]) -> None:
        self._cells[samples[0].keys["cell"]] = [self._put_away(sample) for sample in samples]

    def __iter__(self) -> Iterator[list[Sample]]:
        for cell in sorted(self._cells):
            yield [self._fetch(sample, offset) for sample, offset in self._cells[cell]]

    def _put_away(self, sample: Sample) -> tuple[Sample, int | None]:
        if self._held + sample.values.nbytes > _IN_MEMORY:
            with contextlib.suppress(OSError):  # with no room on disk, memory must do
                if self._file is None:
                    self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                offset = self._file.seek(0, 2)
                np.save(self._file, sample.values)
                return dataclasses.replace(sample, values=np.empty(0)), offset
        self._held += sample.values.nbytes
        return sample, None

    def _fetch(self, sample: Sample, offset: int | None) -> Sample:
        if offset is None or self._file is None:
            return sample
        self._file.seek(offset)
        return dataclasses.replace(sample, values=np.load(self._file))


def gather(cell: Cell, table: list[Mapping[str, Block]]) -> list[Sample]:
    """A cell's samples, from a block for each of its variants and metric labels."""
    # A method that always failed takes the names of its metrics from the others.
    seen = {
        label: list(dict.fromkeys(o for row in table for o in row[label].outputs)) or [("", None)]
        for label in cell.metrics
    }
    samples = []
    for variant, row in zip(cell.variants, table, strict=True):
        outputs: list[Output] = []
        parts, errors = [], dict[int, str]()
        for label, block in row.items():
            outputs += [(name or label, at) for name, at in block.outputs or seen[label]]
            lost = (len(seen[label]), block.values.shape[1])
            parts.append(block.values if block.outputs else np.full(lost, np.nan))
            errors = block.errors | errors
        if len(set(outputs)) < len(outputs):
            twice = next(output for output in outputs if outputs.count(output) > 1)
            raise InputError(f"Two metrics are both named {twice[0]!r}. Rename one.")
        values = np.vstack(parts)
        bad = ~np.isfinite(values)
        for rep in set(np.flatnonzero(bad.any(axis=0)).tolist()) - errors.keys():
            first = int(bad[:, rep].argmax())
            errors[rep] = f"The metric {outputs[first][0]!r} is {values[first, rep]}"
        values[bad] = np.nan
        errors = dict(sorted(errors.items()))
        samples.append(Sample(cell.keys | variant.keys, outputs, values, errors, cell.draws))
    return samples
