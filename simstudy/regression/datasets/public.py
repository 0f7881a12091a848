"""Fetching the public data sets into the user's cache. Only `fetch` uses the network."""

import gzip
import hashlib
import importlib.util
import os
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import StudyError, describe
from simstudy.locations import user_cache

if TYPE_CHECKING:
    from simstudy.regression.datasets.public_sets import PublicSet

# Spelt out so that naming the sets does not import pandas.
NAMES = (
    "pima",
    "biodegradation",
    "colon",
    "leukemia",
    "takeover.bids.case",
    "doctor.visits",
    "flow.cytometry",
    "mathmark",
)


def folder() -> Path:
    """Where fetched sets are kept, each as `<name>.csv.gz`. It may not exist yet."""
    return user_cache() / "data"


def is_present(name: str) -> bool:
    """Whether the cache holds this set, with the right shape and checksum."""
    from simstudy.regression.datasets.public_sets import SETS

    try:
        _check(gzip.decompress(_path(name).read_bytes()).decode(), SETS[name])
    except (OSError, EOFError, zlib.error, ValueError, StudyError):
        return False
    return True


def fetch(name: str, scratch: Path) -> None:
    """Put a set in the cache from the first source that works, or say why each one failed."""
    from simstudy.regression.datasets.downloads import download
    from simstudy.regression.datasets.public_sets import SETS, read_r

    wanted = SETS[name]
    if wanted.parse is read_r and importlib.util.find_spec("rdata") is None:
        raise StudyError("its R data file needs the package rdata: run `pip install rdata`")
    failures = []
    for source in wanted.sources:
        try:
            text = _as_csv(download(source, scratch), wanted)
            _check(text, wanted)
        except StudyError as error:
            failures.append(f"{source}: {error}")
        else:
            return _write(text, _path(name))
    raise StudyError("; ".join(failures))


def _path(name: str) -> Path:
    return folder() / f"{name}.csv.gz"


def _as_csv(content: bytes, wanted: "PublicSet") -> str:
    try:
        frame = wanted.convert(wanted.parse(content))
        lines = _lines(frame.to_numpy(dtype=float), 15)
        return "\n".join([",".join(frame.columns), *lines, ""])
    except Exception as error:  # three parsers, each with errors of its own
        raise StudyError(f"the file is not the expected table ({describe(error)})") from None


def _lines(values: np.ndarray, digits: int) -> list[str]:
    row_format = ",".join([f"%.{digits}g"] * values.shape[1])
    return [row_format % tuple(row) for row in (values + 0.0).tolist()]  # + 0.0 makes -0 into 0


def _numbers(text: str) -> tuple[str, np.ndarray]:
    header, *rows = text.splitlines()
    return header, np.array([row.split(",") for row in rows], dtype=float, ndmin=2)


def _checksum(header: str, values: np.ndarray, digits: int) -> str:
    return hashlib.sha256("\n".join([header, *_lines(values, digits)]).encode()).hexdigest()


def _check(text: str, wanted: "PublicSet") -> None:
    header, values = _numbers(text)
    if values.shape != wanted.shape:
        raise StudyError(f"the table's shape is {values.shape}, not {wanted.shape}")
    if _checksum(header, values, wanted.digits) != wanted.checksum:
        raise StudyError("the checksum of the numbers is not the expected one")


def _write(text: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(gzip.compress(text.encode(), compresslevel=6, mtime=0))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
