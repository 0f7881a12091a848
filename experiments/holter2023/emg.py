"""Table 4: the EMG sensors that each criterion selects. docs/emg.md gives the settings."""

from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.text import describe_file
from simstudy.registry import calculation

from .emg_recordings import (
    DATASETS,
    Recording,
    read_recording,
    recording_files,
    synthetic_recording,
)

SYNTHETIC = (
    "SYNTHETIC DATA. The paper's EMG recordings are not public, so these numbers come from a "
    "generator and say nothing about real sensors. data=PATH runs on your own recordings."
)

TITLE = "Holter and Stallrich (2023), Table 4: EMG sensors selected"


@calculation
def emg_selection(
    seed: int,
    jobs: int,
    data: Path | None,
    relevant: list[int],
    log_smoothness: list[float],
    lags: int = 40,
    step: int = 20,
    basis: int = 10,
    folds: int = 10,
    n_lambdas: int = 20,
    lambda_ratio: float = 0.005,
) -> Any:
    """The number of sensors selected, and of those not `relevant`, by recording and rule."""
    import pandas as pd
    from joblib import Parallel, delayed

    from .emg_model import expand, select_sensors

    least = {"lags": (lags, 2), "step": (step, 1), "basis": (basis, 4), "folds": (folds, 2)}
    for name, (value, bound) in (least | {"n_lambdas": (n_lambdas, 2)}).items():
        if value < bound:
            raise InputError(f"calculation.{name} must be {bound} or more, not {value}.")
    if not 0 < lambda_ratio < 1:
        raise InputError("calculation.lambda_ratio must be between 0 and 1.")
    if not log_smoothness or not all(abs(value) <= 50 for value in log_smoothness):
        raise InputError("calculation.log_smoothness must list numbers from -50 to 50.")
    files = recording_files(Path(data)) if data else []
    recordings = [read_recording(file) for file in files] or [
        synthetic_recording(np.random.default_rng([seed, index]), name)
        for index, name in enumerate(DATASETS)
    ]
    _check(recordings, relevant, lags + step * (3 * folds - 1))
    ratios = np.geomspace(1, lambda_ratio, n_lambdas)
    rows, notes = [], [] if files else [SYNTHETIC]
    selections = Parallel(jobs, prefer="threads")(  # the kernel and BLAS release the GIL
        delayed(select_sensors)(
            *expand(recording, lags, step, basis), log_smoothness, ratios, folds
        )
        for recording in recordings
    )
    for recording, (chosen, unconverged) in zip(recordings, selections, strict=True):
        sensors = {rule: recording.sensors[mask].tolist() for rule, mask in chosen.items()}
        for rule, found in sensors.items():
            rows.append((recording.name, rule, "false_positives", len({*found} - {*relevant})))
            rows.append((recording.name, rule, "size", len(found)))
        listing = "; ".join(f"{rule} {found}" for rule, found in sensors.items())
        notes.append(f"Sensors selected in {recording.name}: {listing}.")
        if unconverged:
            notes.append(f"{recording.name}: {unconverged} grid points did not converge.")
    table = pd.DataFrame(rows, columns=["dataset", "method", "metric", "mean"])
    means = table.groupby(["method", "metric"], sort=False, as_index=False)["mean"].mean()
    table = pd.concat([table, means.assign(dataset="Mean")], ignore_index=True)
    table.insert(0, "source", "recorded" if files else "synthetic")
    table.attrs = {
        "title": TITLE + (" (synthetic data)" if data is None else ""),
        "notes": notes,
        "inputs": [describe_file(file) for file in files],
    }
    return table


def _check(recordings: list[Recording], relevant: list[int], samples: int) -> None:
    names = ["Mean", *(recording.name for recording in recordings)]
    for recording in recordings:
        if names.count(recording.name) > 1:
            raise InputError(f"Two columns would be called {recording.name!r}. Rename that file.")
        if len(recording.velocity) < samples:
            raise InputError(
                f"{recording.name} has {len(recording.velocity)} samples, but 3 rows in each fold "
                f"take {samples}. Lower calculation.step, calculation.lags or calculation.folds."
            )
        if missing := sorted({*relevant} - {*recording.sensors.tolist()}):
            raise InputError(
                f"{recording.name} has no sensor X{missing[0]}. "
                "List the sensors that are no false positives, as in calculation.relevant=[1,2]."
            )
