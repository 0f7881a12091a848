import shutil
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.regression.designs.graphical import banded_graph, banded_precision

DATA = Path(__file__).parents[3] / "shared" / "data" / "ninomiya2016"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the data sets are not at hand")


def test_the_graph_has_its_precision():
    data, truth = banded_graph(np.random.default_rng(0), "M2", 100_000, 4)
    np.testing.assert_allclose(
        np.linalg.inv(np.cov(data.X.T)), banded_precision(4, (0.5, 0.25)), atol=0.02
    )
    assert truth.coef.tolist() == [0.5, 0.25, 0, 0.5, 0.25, 0.5]


@pytest.mark.parametrize("cells", ["table1 where.p=16", "table2 where.p=16", "table3 where.n=25"])
def test_some_cells_agree_with_print(here, cells):
    name, where = cells.split()
    found = simstudy.run(f"ninomiya2016/{name}", where, "reps=40", "runner=inline").comparison
    assert set(found["statistic"]) == {"mean", "sd_diff"}
    assert set(found.query("statistic == 'mean' and note != 'too imprecise'")["verdict"]) == {
        "agrees"
    }


def test_the_trace_estimates_the_bias_where_the_count_does_not(here):
    words = ("where.family=logistic", "where.n=400", "reps=300", "runner=inline")
    summary = simstudy.run("ninomiya2016/bias", *words).summary().set_index(["metric", "at"])
    bias, trace, count = (summary.loc[name].iloc[2] for name in ("bias", "trace", "count"))
    assert abs(bias["mean"] - trace["mean"]) < 4 * bias["mcse"] < count["mean"] - bias["mean"]


@pytest.mark.parametrize("table", ["table4", "table5"])
def test_with_no_data_one_message_says_what_to_do(cli, here, monkeypatch, table):
    monkeypatch.setenv("XDG_CACHE_HOME", str(here))
    status, _, err = cli("run", f"ninomiya2016/{table}")
    assert (status, err.count("simstudy data fetch"), len(err.splitlines())) == (2, 1, 1)


@needs_data
def test_with_some_data_the_rest_is_named(cli, here):
    (here / "some").mkdir()
    for name in ("pima", "mathmark"):
        shutil.copy(DATA / f"{name}.csv.gz", here / "some")
    status, out, _ = cli("run", "ninomiya2016/table5", "data=some", "reps=3", "runner=inline")
    out = " ".join(out.split())
    assert status == 0 and "Missing data: biodegradation, colon" in out and "data fetch" in out
    assert set(simstudy.load("results/ninomiya2016/table5-reps=3").summary()["dataset"]) == {
        "pima",
        "mathmark",
    }


@needs_data
def test_table4_is_counted_in_the_files(here):
    verdicts = simstudy.run("ninomiya2016/table4", f"data={DATA}").comparison["verdict"]
    assert verdicts.value_counts().to_dict() == {"agrees": 15, "none": 8, "explained": 1}
