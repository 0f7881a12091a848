"""Puts what is known of a fit itself into its block: its estimates, or why it failed."""

import hashlib
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block, Failure
from simstudy.engine.r.values import RValue
from simstudy.fits.estimates import terms_of
from simstudy.fits.reading import MOST_TERMS_KEPT, Reading
from simstudy.fits.vectors import Vector, read_numbers
from simstudy.store.outcomes import ESTIMATE_PARTS, Output

# Rows of a fit's block that are for the engine alone.
LEFT_OUT: Output = ("left out", None)  # if it is there, some estimates were not kept
DATA_CHECKSUM: Output = ("data checksum", None)
_ESTIMATE: Output = (ESTIMATE_PARTS["estimate"], None)
_TRUTH: Output = (ESTIMATE_PARTS["truth"], None)


def record_number(block: Block, rep: int, estimate: float, truth: float) -> None:
    """Record the commonest kind of fit, which needs no reading."""
    block.row(_ESTIMATE)[rep - block.start] = estimate
    block.row(_TRUTH)[rep - block.start] = truth


def record_numbers(block: Block, reps: Sequence[int], fits: Any, truths: Any) -> bool:
    """Record a batch at once if its fits and truths are numbers, and tell whether they were."""
    for values in (fits, truths):
        if not (isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iuf"):
            return False
    if np.isnan(fits).any():
        return False
    places = np.subtract(reps, block.start)
    block.row(_ESTIMATE)[places] = fits
    block.row(_TRUTH)[places] = truths
    return True


def record_reading(block: Block, rep: int, reading: Reading) -> None:
    if reading.is_left_out:
        block.row(LEFT_OUT)
    if reading.estimates is not None:
        terms = reading.estimates.terms
        for part, values in reading.estimates.values.items():
            block.write(ESTIMATE_PARTS[part], terms, rep, values)
    if reading.unreadable:
        block.failures[rep] = Failure(reading.unreadable)


def record_terms(block: Block, truth: Any) -> None:
    """Give the block a row for each of the truth's terms, in case every fit fails."""
    true_value = None if block.rows else read_numbers(truth)
    if isinstance(true_value, Vector) and len(true_value.values) <= MOST_TERMS_KEPT:
        for term in terms_of(true_value):
            block.row((ESTIMATE_PARTS["truth"], term))


def data_checksum(data: Any) -> float | None:
    """Return a number that is equal for equal data sets, or None if that cannot be told."""
    is_of_r = isinstance(data, RValue)
    if data is None or (is_of_r and data.is_null):
        return None
    try:
        content = data.packed if is_of_r else pickle.dumps(data)
    except Exception:
        return None
    return float(int.from_bytes(hashlib.blake2b(content, digest_size=6).digest()))
