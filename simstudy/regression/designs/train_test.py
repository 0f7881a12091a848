"""Repeated random splits of a real data set."""

from pathlib import Path
from typing import Literal

import numpy as np

from simstudy.errors import InputError
from simstudy.registry import design
from simstudy.regression.datasets.own_table import DataSet, read_data_set
from simstudy.regression.designs.regression import Data, Truth
from simstudy.regression.solvers.families import check_response

FamilyOrGraph = Literal["gaussian", "logistic", "poisson", "graphical"]


def split(
    rng: np.random.Generator, data: DataSet, rows: np.ndarray, train: float, family: str
) -> tuple[Data, Truth]:
    """`train` of the `rows`, a number or a share, are fitted; the rest are for testing."""
    parts = np.split(rng.permutation(rows), [training_rows(train, len(rows))])
    fitted, test = (Data(data.X[part], None if data.y is None else data.y[part]) for part in parts)
    return fitted, Truth(None, family=family, test=test)


def training_rows(train: float, n: int) -> int:
    count = round(train * n) if train < 1 else train
    if count != int(count) or not 2 <= count < n:
        raise InputError(
            f"train = {train:g} must leave 2 or more of the {n} rows to fit, and 1 to test."
        )
    return int(count)


def _load(
    path: Path | None,
    family: str,
    train: float,
    response: str | None = None,
    drop: tuple[str, ...] | str = (),
    missing: Literal["refuse", "drop"] = "refuse",
    categorical: tuple[str, ...] | str = (),
    sheet: str | int | None = None,
) -> DataSet:
    if path is None:
        raise InputError("The design train_test needs your table. Give data=FILE.")
    if (response is None) != (family == "graphical"):
        raise InputError("Name the response's column: design.response=NAME. (A graph has none.)")
    dropped, labelled = (
        (names,) if isinstance(names, str) else names for names in (drop, categorical)
    )
    is_binary = family == "logistic"
    data = read_data_set(path, response, dropped, missing == "drop", is_binary, labelled, sheet)
    training_rows(train, len(data.X))
    if data.y is not None:
        check_response(family, data.y)
    return data


@design(load=_load)
def train_test(
    rng: np.random.Generator,
    loaded: DataSet,
    train: float = 0.7,
    family: FamilyOrGraph = "gaussian",
) -> tuple[Data, Truth]:
    """Your own table, `data=FILE`, split at random into rows to fit and rows to test.

    `response` names y's column; every other column, but those in `drop`, is a regressor. `train`
    is a share or a number of rows. With missing=drop, incomplete rows are left out.
    The `categorical` columns are dummy-coded. `sheet` is that of a workbook.
    """
    return split(rng, loaded, np.arange(len(loaded.X)), train, family)
