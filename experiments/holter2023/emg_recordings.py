"""Recordings of EMG signals and finger movement: a user's, or a synthetic stand-in."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simstudy.errors import InputError
from simstudy.readers.tables import read_table

DATASETS = ("FC1", "FC2", "FC3", "FR1", "FR2", "FR3")  # consistent and random movements
RATE, SECONDS, WINDOW = 120, 35, 40  # of the stand-in: Hz, duration, and samples that move a finger
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz")


@dataclass(frozen=True)
class Recording:
    """T samples, equally spaced in time, of J sensors."""

    name: str
    sensors: np.ndarray  # (J,), their numbers
    signals: np.ndarray  # (T, J)
    position: np.ndarray  # (T,)
    velocity: np.ndarray  # (T,)


def recording_files(path: Path) -> list[Path]:
    """The file itself, or the tables in a folder."""
    if not path.is_dir():
        return [path]
    files = sorted(f for f in path.iterdir() if f.suffix.lower() in SUFFIXES and f.name[0] != ".")
    if not files:
        raise InputError(f"{path.name} holds no tables. Put a CSV file in it for each recording.")
    return files


def read_recording(path: Path) -> Recording:
    """From a table with a row per sample, and columns position, velocity and X1, X2, ..."""
    table = read_table(path)
    matches = (re.fullmatch(r"[Xx]([1-9][0-9]{0,5})", name) for name in table.columns)
    sensors = {index: int(match[1]) for index, match in enumerate(matches) if match}
    position, velocity = table.find("position"), table.find("velocity")
    if position is None or velocity is None or not sensors:
        raise InputError(
            f"{table.name} needs the columns position, velocity and one for each sensor, "
            "named X1, X2 and so on. Add or rename them."
        )
    signals = np.column_stack([table.numbers(index) for index in sensors])
    name, numbers = Path(path.name.removesuffix(".gz")).stem, np.array(list(sensors.values()))
    return Recording(name, numbers, signals, table.numbers(position), table.numbers(velocity))


def synthetic_recording(rng: np.random.Generator, name: str) -> Recording:
    """Two muscles fire in turn. Velocity follows (12) with surfaces for sensors 7 and 12 alone."""
    time = np.arange(RATE * SECONDS) / RATE
    varied = 0.5 if name.startswith("FR") else 0.03
    peaks = np.cumsum(0.9 * rng.uniform(1 - varied, 1 + varied, 3 * SECONDS)) - 1
    heights = rng.uniform(1 - varied, 1 + varied, len(peaks))
    bursts = heights * np.exp(-0.5 * ((time[:, None] - peaks) / 0.18) ** 2)
    muscles = np.column_stack([bursts[:, 0::2].sum(axis=1), bursts[:, 1::2].sum(axis=1)])
    muscles = _standard(muscles)
    gains = rng.uniform(0, 0.3, (2, 16))  # cross-talk
    gains[:, [4, 6, 11]] = [[1, 1, 0], [0, 0, 1]]
    noise = 0.4 * _standard(_leaky_sum(rng.standard_normal((len(time), 16)), 0.9))
    signals = _standard(muscles @ gains + noise)
    position = _leaky_sum(muscles[:, 0] - muscles[:, 1], 0.99)
    position = (position - position.min()) / np.ptp(position)
    memory = np.cos(np.linspace(0, np.pi / 2, WINDOW)) ** 2
    flex, extend = (np.convolve(signals[:, j], memory)[: len(time)] for j in (6, 11))
    velocity = _standard(flex * (1.5 - position) - extend * (0.5 + position))
    velocity += 0.25 * rng.standard_normal(len(time))
    return Recording(name, np.arange(1, 17), signals, position, velocity)


def _leaky_sum(values: np.ndarray, keep: float) -> np.ndarray:
    total = values.copy()
    for i in range(1, len(total)):
        total[i] += keep * total[i - 1]
    return total


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / values.std(axis=0)
