"""Ranks guesses at a paper's settings on half of its cells, and tests them on the other half."""

import math
from dataclasses import dataclass

import pandas as pd

from simstudy.analysis.published.comparison import Compared, Comparison
from simstudy.plan.grid import Row
from simstudy.store.csv_files import keyed_frame
from simstudy.store.record import LEVEL


@dataclass(frozen=True)
class Candidate:
    settings: Row  # by swept key
    rms_z: float  # on the half that ranks
    p: float  # likewise
    p_held_out: float  # NaN if the table has one cell

    @property
    def is_ruled_out(self) -> bool:
        """By either half, or by both together under Fisher's rule for independent tests."""
        product = self.p * self.p_held_out
        return min(self.p, self.p_held_out, product * (1 - math.log(product))) < LEVEL

    @property
    def is_tested(self) -> bool:
        return not math.isnan(self.p)


def is_held_out(position: int) -> bool:
    """The Thue-Morse sequence, which unlike every other cell gives both halves every level."""
    return position.bit_count() % 2 == 1


def fit_candidates(tried: list[tuple[Row, Comparison, Compared]]) -> list[Candidate]:
    """Best first. The order owes nothing to the held-out cells, which are the same for all."""
    numbers = sorted({sample.cell for *_, compared in tried for sample in compared.cells})
    held_out = {number for position, number in enumerate(numbers) if is_held_out(position)}
    found = []
    for settings, comparison, compared in tried:
        first = comparison.test([s for s in compared.cells if s.cell not in held_out])
        second = comparison.test([s for s in compared.cells if s.cell in held_out])
        rms_z = first.rms_z if first and first.rms_z is not None else math.nan
        found.append(
            Candidate(
                settings, rms_z, first.p if first else math.nan, second.p if second else math.nan
            )
        )
    return sorted(found, key=lambda c: (not c.is_tested, c.p < LEVEL, c.rms_z))


def candidates_frame(candidates: list[Candidate]) -> pd.DataFrame:
    scores = ["rms_z", "p", "p_held_out"]
    rows = [c.settings | {name: getattr(c, name) for name in scores} for c in candidates]
    return keyed_frame(rows, list(candidates[0].settings), scores)
