"""Tables 4 and 5: eight public data sets."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simstudy.errors import InputError, MissingData, unknown
from simstudy.registry import calculation, design, method
from simstudy.regression.datasets import public
from simstudy.regression.datasets.own_table import DataSet, read_data_set
from simstudy.regression.designs.regression import Data, Truth
from simstudy.regression.designs.train_test import FamilyOrGraph, split, training_rows
from simstudy.regression.methods.aic import FITS, glm_lasso, graphical_lasso

if TYPE_CHECKING:
    import pandas as pd

# The family of each set and the rows that are fitted, as the paper chose them.
SETS = {
    "pima": ("logistic", 100),
    "biodegradation": ("logistic", 100),
    "colon": ("logistic", 40),
    "leukemia": ("logistic", 20),
    "takeover.bids.case": ("poisson", 50),
    "doctor.visits": ("poisson", 100),
    "flow.cytometry": ("graphical", 100),
    "mathmark": ("graphical", 50),
}
MAX_ROWS = 1000


def _load(path: Path | None, dataset: str, family: str, train: int | None = None) -> DataSet:
    if dataset not in SETS:
        raise unknown("data set", dataset, SETS)
    if path is not None and not path.is_dir():
        raise InputError(f"data={path} is not a folder. It should hold files such as pima.csv.gz.")
    folder = path or public.folder()
    for suffix in (".csv.gz", ".csv", ".tsv", ".xlsx", ".parquet"):
        if (file := folder / f"{dataset}{suffix}").is_file():
            data = read_data_set(
                file, None if family == "graphical" else "y", binary=family == "logistic"
            )
            training_rows(train or SETS[dataset][1], min(len(data.X), MAX_ROWS))
            return data
    raise MissingData(
        [dataset], "Run `simstudy data fetch`, or give data=FOLDER with NAME.csv.gz for each."
    )


def _subsample(rng: np.random.Generator, loaded: DataSet, dataset: str) -> np.ndarray:
    return rng.permutation(len(loaded.X))[:MAX_ROWS]


@design(load=_load, fixed=_subsample, draws=20)
def public_split(
    rng: np.random.Generator,
    loaded: DataSet,
    fixed: np.ndarray,
    dataset: str,
    family: FamilyOrGraph,
    train: int | None = None,
) -> tuple[Data, Truth]:
    """A random split of a data set of Ninomiya and Kawano (2016), Section 6.

    A set of over 1,000 rows is first cut to 1,000. The paper does that once, so it is a fixed part.
    """
    return split(rng, loaded, fixed, train or SETS[dataset][1], family)


@method(fits=FITS)
def lasso_by_family(
    data: Data,
    rng: np.random.Generator,
    fits: Sequence[str],
    family: FamilyOrGraph,
    pilot: Literal["auto", "mle", "last"] = "auto",
) -> dict[str, Any]:
    """The method and the grid of Table 1, 2 or 3 of Ninomiya and Kawano (2016), by the family."""
    if family == "graphical":
        return dict(graphical_lasso(data, rng, fits, lambda_min=0.1))
    top, bottom = (10.0, 0.01) if family == "poisson" else (1.0, 0.0025)
    return dict(glm_lasso(data, rng, fits, family, top, bottom, pilot=pilot))


@calculation
def data_set_sizes(data: Path | None) -> "pd.DataFrame":
    """Table 4, counted in the files."""
    import pandas as pd

    rows, missing = [], []
    inputs: list[dict[str, str]] = []
    for name, (family, train) in SETS.items():
        try:
            found = _load(data, name, family)
        except MissingData as error:
            missing.append(error)
            continue
        sizes = {"rows": len(found.X), "covariates": found.X.shape[1], "train": train}
        rows += [(name, family, metric, size) for metric, size in sizes.items()]
        inputs += found.inputs
    if not rows:
        raise MissingData.joined(missing)
    table = pd.DataFrame(rows, columns=["dataset", "family", "metric", "mean"])
    table.attrs = {"inputs": inputs, "notes": [str(MissingData.joined(missing))] if missing else []}
    return table
