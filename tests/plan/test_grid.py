import numpy as np
import pandas as pd
import pytest

import simstudy
from tests.toys import STUDY, normal, run, values, write_study

ROWS = [{"n": 5, "mu": 0.5}, {"n": 9, "mu": 2.0}]


@pytest.mark.parametrize("grid", [ROWS, pd.DataFrame(ROWS)], ids=["dicts", "frame"])
def test_a_row_for_each_cell_gives_the_data_of_the_crossed_grid(grid):
    results = simstudy.Study(normal, grid, [np.mean]).run(5, runner="inline", verify=False)
    crossed = run(grid={"n": [5, 9], "mu": [0.5, 2]}, methods=[np.mean], metrics=None, reps=5)
    assert results.summary()[["n", "mu"]].to_dict("records") == ROWS
    assert values(results, "estimate", n=9) == values(crossed, "estimate", n=9, mu=2)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"grid": [{"n": 5}, {"n": 6, "mu": 1}]}, "do not both have 'mu'"),
        ({"grid": pd.DataFrame([{"n": 5}, {"n": 6, "mu": 1}])}, "must be a number"),
        ({"grid": ROWS * 2}, "twice"),
        ({"grid": [5, 6]}, "a list of dicts"),
        ({"grid": ROWS, "exclude": [{"nn": 5}]}, "Did you mean 'n'"),
        ({"grid": ROWS, "exclude": [{"n": [5, 9]}]}, "leaves no cell"),
    ],
)
def test_a_bad_grid_is_refused(options, advice):
    with pytest.raises(simstudy.InputError, match=advice):
        simstudy.Study(normal, methods=[np.mean], **options)


def test_exclude_drops_cells_and_methods(here):
    more = "grid: [{mu: 0}, {mu: 1}]\nexclude: [{n: 5, mu: 1}, {n: 20, method: middle}]"
    summary = simstudy.run(write_study(here, study=STUDY + more)).summary()
    assert summary[["n", "mu", "method"]].values.tolist() == [
        [5, 0, "average"],
        [5, 0, "middle"],
        [20, 0, "average"],
        [20, 1, "average"],
    ]
