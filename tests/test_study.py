"""A user's own study, method, data and published table."""

import functools
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from sklearn.linear_model import LinearRegression, Ridge

import simstudy
from tests.toys import STUDY, computed, run, values, write_study


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_new_writes_a_study_that_runs_and_overwrites_nothing(cli, here):
    assert cli("new", "my study")[0] == 0
    status, out, _ = cli("run", "my study/study.yaml", "runner=inline", "reps=20", "out=out")
    assert status == 0 and "trimmed" in out and len(simstudy.load("out").summary()) == 18
    assert list((here / "out").glob("*.png"))
    (here / "my study/plugins.py").write_text("mine")
    status, _, err = cli("new", "my study")
    assert status == 2 and "exists" in err and (here / "my study/plugins.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("file", "old", "new", "advice", "places"),
    [
        ("plugins.py", "median(data):", "median():", "wrong signature", ["plugins.py:20"]),
        ("plugins.py", "(fit, truth)", "(fit)", "wrong signature", ["plugins.py:25"]),
        ("plugins.py", "(rng, n", "(n", "wrong signature", ["plugins.py:8"]),
        ("plugins.py", "(fit - truth) ** 2", "'good'", "must return a number", ["plugins.py:25"]),
        ("plugins.py", "median(data):", "median(data)", "expected ':'", ["plugins.py:21"]),
        ("study.yaml", "cut: 0.2", "cutt: 0.2", "mean 'cut'", ["plugins.py:14", "study.yaml:14"]),
        ("study.yaml", "  df:", "  dff:", "mean 'df'", ["plugins.py:8", "study.yaml:10"]),
        ("study.yaml", "name: median", "name: medain", "mean 'median'", ["study.yaml:15"]),
        ("study.yaml", "reps:", "rep:", "mean 'reps'", ["study.yaml:5"]),
    ],
)
def test_a_mistake_gives_one_message_with_its_line(cli, here, file, old, new, advice, places):
    cli("new", ".")
    edit(here / file, old, new)
    status, out, err = cli("run", "study.yaml", "runner=inline", "reps=5")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert advice in err and all(place in err for place in places)


def test_a_mistake_in_an_override_is_not_blamed_on_the_file(cli):
    cli("new", ".")
    status, _, err = cli("run", "study.yaml", "+methods.median.cut=0.1")
    assert status == 2 and "'cut'" in err and "study.yaml" not in err


LOGGED = """
from pathlib import Path
from my_helpers import shrink

@simstudy.method
def plain(data):
    Path("plain.ran").touch()
    return data.mean()

@simstudy.method
def shrunk(data):
    Path("shrunk.ran").touch()
    return shrink(data.max())
"""


@pytest.mark.parametrize(
    ("file", "old", "new", "stale"),
    [
        ("mine.py", "data.max()", "data.min()", {"shrunk"}),
        ("mine.py", "touch()\n    return data.mean()", "touch()\n    return data[0]", {"plain"}),
        ("my_helpers.py", "SHARE * x", "SHARE + x", {"shrunk"}),
        ("my_helpers.py", "0.5", "0.6", {"shrunk"}),
        ("my_helpers.py", "    return", "    # a comment\n    return", set()),
        ("mine.py", "    return", "    # a comment\n    return", set()),
    ],
)
def test_an_edit_recomputes_that_method_alone(here, file, old, new, stale):
    (here / "my_helpers.py").write_text("SHARE = 0.5\ndef shrink(x):\n    return SHARE * x\n")
    study = write_study(here, LOGGED, STUDY.replace("average, middle", "plain, shrunk"))
    before = simstudy.run(study, "reps=3")
    for name in ("plain", "shrunk"):
        (here / f"{name}.ran").unlink()
    edit(here / file, old, new)
    after = simstudy.run(study, "reps=3", "verify=false")  # the audit would call both
    assert {path.stem for path in here.glob("*.ran")} == stale
    for name in ("plain", "shrunk"):
        changed = values(after, "miss", method=name) != values(before, "miss", method=name)
        assert changed == (name in stale)
    del sys.modules["my_helpers"]


def test_precision_stops_at_the_same_point_however_it_is_run(here):
    options = {"grid": {"n": [2, 20, 400]}, "methods": [np.mean], "precision": 0.015, "reps": 600}
    alone = run(**options)
    summary = alone.summary()
    assert summary["reps"][0] == 600 > summary["reps"][1] > summary["reps"][2] == 100
    assert (summary["mcse"] <= 0.015).tolist() == [False, True, True]
    assert "1 of the cells fell short" in alone._repr_html_()
    assert "reps=600: cell 0, n 2." in alone._repr_html_()
    assert "stopped at 100 to 600 replications" in alone._repr_html_()
    assert_frame_equal(run(**options, runner="joblib", jobs=2).replications, alone.replications)
    for earlier in (137, 900):  # a run that was cut short, and one that went further
        run(**options | {"precision": None, "reps": earlier}, cache="cache")
        assert_frame_equal(run(**options, cache="cache").replications, alone.replications)


def test_partials_and_estimators_are_methods(here):
    def line(rng, n):
        X = rng.normal(size=(n, 1))
        return (X, 2 * X[:, 0] + rng.normal(size=n)), 2.0

    def ridge(data, alpha):
        x, y = data[0][:, 0] - data[0].mean(), data[1]
        return x @ y / (x @ x + alpha)

    def slope(fit, truth):
        return fit.coef_[0] if hasattr(fit, "coef_") else fit

    def study(alpha):
        methods = {"ours": functools.partial(ridge, alpha=alpha), "theirs": Ridge(alpha=alpha)}
        return run(line, {"n": [9]}, methods, [slope], reps=4, cache="cache")

    for alpha, new in ((1.0, 4), (5.0, 4), (1.0, 0)):
        results = study(alpha)
        ours, theirs = (values(results, "slope", method=name) for name in ("ours", "theirs"))
        assert ours == approx(theirs) and computed(results) == new


def test_an_installed_package_registers_plugins(cli, here, monkeypatch):
    info = here / "site/extra-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: extra\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[simstudy.plugins]\nextra = extra_methods\n")
    code = "import simstudy\n@simstudy.method\ndef seven(data):\n    return 7\n"
    (here / "site/extra_methods.py").write_text(code)
    with pytest.raises(simstudy.InputError, match="Unknown method 'seven'"):
        run(methods=["seven"])
    monkeypatch.syspath_prepend(here / "site")
    assert set(values(run(methods=["seven"]))) == {7}
    assert "seven" in cli("list", "methods")[1]
    del sys.modules["extra_methods"]


def test_a_method_joins_a_built_in_table_on_the_same_data(here):
    (here / "mine.py").write_text(
        "import simstudy\nfrom sklearn.linear_model import LinearRegression\n"
        "@simstudy.method\ndef ols(data):\n    return LinearRegression().fit(data.X, data.y)\n"
    )
    common = ("ohishi2020/table1", "runner=inline", "reps=30", "where.k=5", "where.rho_y=0.5")
    before = simstudy.run(*common).summary()
    after = simstudy.run(*common, "plugins=mine.py", "+methods.mine.name=ols").summary()
    assert after.query("method != 'mine'")["mean"].tolist() == before["mean"].tolist()
    [mine] = after.query("method == 'mine' and metric == 'rmse'").itertuples()
    assert abs(mine.mean - 100) < 4 * mine.mcse  # the error is relative to that of least squares


def verdicts(here, text):
    """The mean squared error is 1 / n for the mean, and 1 for the first value."""
    (here / "paper.csv").write_text(text)
    methods = {"mean": np.mean, "first": lambda data: data[0]}
    metrics = {"mse": lambda fit, truth: (fit - truth) ** 2}
    results = run(methods=methods, metrics=metrics, reps=400, published="paper.csv")
    return results.comparison.sort_values(["n", "method"], ignore_index=True)


def test_wide_and_tidy_tables_give_the_same_verdicts(here):
    wide = verdicts(here, "Table 2\n\nN ;Mean;First\n5;0,20 (0,01);> 0,5\n10;0,90;-\n")
    tidy = verdicts(
        here,
        "n,method,value,se\n5,mean,0.20,0.01\n5,first,> 0.5,\n10,mean,0.90,\n10,first,-,\n",
    )
    assert wide["verdict"].tolist() == ["agrees", "agrees", "none", "differs"]
    assert_frame_equal(wide, tidy)


def test_rounding_comes_from_the_digits_as_typed(here):
    found = verdicts(here, "n,mean\n5,0.2\n10,0.200\n")
    assert found["verdict"].tolist() == ["agrees", "differs"]


def test_a_row_that_matches_no_cell_is_reported(here):
    found = verdicts(here, "n,mean\n5,0.20\n7,0.14\n")
    assert found["verdict"].tolist() == ["agrees", "none"] and found["note"][1]


def test_train_test_on_a_users_table(here):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.normal(size=20), "b": rng.normal(size=20), "site": "north"})
    table.insert(1, "Crop yield", 1 + 2 * table["a"] - table["b"])

    def rows(fit, truth, data):
        return {"fitted": len(data.X), "distinct": len({*data.y, *truth.test.y})}

    def study(**settings):
        grid = {"response": "crop yield", "train": 0.75} | settings
        parts = ("train_test", grid, [LinearRegression()], ["test_mse", rows])
        return simstudy.Study(*parts, data="mine.csv").run(3, runner="inline", cache="cache")

    table.to_csv("mine.csv", index=False)
    assert study(drop="site").summary()["mean"].tolist() == approx([0, 15, 20])
    with pytest.raises(simstudy.InputError, match="site"):
        study()
    with pytest.raises(simstudy.InputError, match="Did you mean 'Crop yield'"):
        study(response="crop yeld")
    table.loc[:3, "b"] = np.nan
    for mark in ("", "NA", "-", "None"):
        table.to_csv("mine.csv", index=False, na_rep=mark)
        with pytest.raises(simstudy.InputError, match="'b' has a missing value"):
            study(drop="site")
        assert study(drop="site", missing="drop").summary()["mean"].tolist() == approx([0, 12, 16])
