"""What a worker keeps between tasks."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.engine.packing import Unpacked, unpack
from simstudy.engine.tasks import Step
from simstudy.engine.worker.file_reads import Inputs, file_names


@dataclass
class WorkerState:
    packed: dict[str, bytes | Unpacked] = field(default_factory=dict)  # by id
    called: set[str] = field(default_factory=set)  # the keys of the steps that have run here
    fixed_key: Any = None
    fixed: dict[int, Any] = field(default_factory=dict)  # the draws of the latest fixed part
    fixed_warnings: dict[int, list[str]] = field(default_factory=dict)  # by draw
    fixed_seconds: float = 0.0  # for one of them
    # By the key of a design's step: the checksums of its data sets, until two have differed.
    checksums: dict[str, set[float]] = field(default_factory=dict)
    data_bytes: dict[str, int] = field(default_factory=dict)  # of one data set, by the same key
    _unpacked: dict[str, Unpacked] = field(default_factory=dict)
    _inputs: dict[str, Inputs] = field(default_factory=dict)

    def unpacked(self, packed_id: str) -> Unpacked:
        if packed_id not in self._unpacked:
            self._unpacked[packed_id] = unpack(self.packed[packed_id])
        return self._unpacked[packed_id]

    def inputs(self, step: Step, reader: str, cache: Path) -> Inputs:
        """What a plug-in has read here, and the files that its code and arguments name."""
        plugin = self.unpacked(step.packed_id)
        if step.packed_id not in self._inputs:
            self._inputs[step.packed_id] = Inputs(cache, plugin.imports_by_name)
            for name in plugin.files:
                self._inputs[step.packed_id].named(name)
        inputs = self._inputs[step.packed_id]
        inputs.reader = reader
        if not plugin.builtin:
            for name in file_names(step.arguments.values()):
                inputs.given(name)
        return inputs
