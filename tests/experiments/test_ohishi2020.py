import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.papers.ohishi2020 import collinear

TABLE1 = ("ohishi2020/table1", "runner=inline")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_short_runs_give_no_false_differs(here, seed):
    for reps, compared in ((2, 0), (50, 320), (200, 320)):
        verdicts = simstudy.run(*TABLE1, f"reps={reps}", f"seed={seed}").comparison["verdict"]
        assert (len(verdicts), (verdicts == "agrees").sum()) == (324, compared)
        assert not (verdicts == "differs").any()


def test_table1_agrees_with_print_and_comes_from_the_simulation(cli, here):
    status, out, _ = cli("run", *TABLE1, "--check")
    assert status == 0 and "All 324 published numbers agree" in out
    assert max(map(len, out.splitlines())) <= 120
    assert "results/ohishi2020/table1" in out.strip().splitlines()[-1]
    comparison = pd.read_csv("results/ohishi2020/table1/comparison.csv")
    summary = pd.read_csv("results/ohishi2020/table1/summary.csv")
    assert comparison["ours"].tolist() == summary["mean"].tolist()
    assert (comparison["ours"].round(2) != comparison["published"]).mean() > 0.8


def test_the_cholesky_root_is_caught(cli, monkeypatch):
    monkeypatch.setattr(collinear, "symmetric_root", np.transpose)
    status, out, _ = cli("run", *TABLE1, "--check", "methods=[gcp]", "where.k=15")
    assert status == 1 and " 0 differ" not in out
