"""The verdicts can fail: each paper's README says which of these faults they catch."""

import shutil
from pathlib import Path

import pytest

import simstudy
from simstudy.analysis.published.outcome import outcome_of, table_test
from simstudy.results import record_of

CELLS = {
    "ohishi2020/table1": "methods=[gcp,gic] where.k=15 where.alpha=2",
    "holter2023/table1": "where.p=50 where.n=100",
    "ninomiya2016/table1": "methods=[aic] where.p=16 where.beta1=6.5",
    "umezu2019/table2": "where.family=logistic where.case=2 where.n=150",
}
FAULTS = [
    ("ohishi2020/table1", "", False),
    ("ohishi2020/table1", "methods: {gic: {criterion: gcp, solver: auto}}", True),
    ("ohishi2020/table1", "design: {rho_x: 0.9}", True),
    ("ohishi2020/table1", "design: {x_seed: 124}", True),
    ("holter2023/table1", "", False),
    ("holter2023/table1", "methods: {cv_1se: {fit: cv_min}}", True),
    ("holter2023/table1", "methods: {cv_1se: {folds: 5}}", False),
    ("holter2023/table1", "design: {correlation: ar1, rho: 0.5}", True),
    ("ninomiya2016/table1", "", False),
    ("ninomiya2016/table1", "methods: {aic: {fit: aicc}}", True),
    ("ninomiya2016/table1", "methods: {aic: {lambda_min: 0.025}}", True),
    ("ninomiya2016/table1", "design: {rho: 0}", True),
    ("umezu2019/table2", "", False),
    ("umezu2019/table2", "methods: {aic: {lambda_max: 10, lambda_min: 0.5}}", True),
    ("umezu2019/table2", "methods: {aic: {gamma: 4.7}, cv: {gamma: 4.7}}", False),
    ("umezu2019/table2", "design: {rho: 0}", True),
]


def run(table, fault, cells=None):
    # Changed settings withdraw the verdict, unless the study brings its own copy of the table.
    paper, name = table.split("/")
    shutil.copy(Path(__file__).parents[2] / f"experiments/{paper}/published/{name}.csv", "own.csv")
    lines = [f"defaults: [/experiment/{table}, _self_]", "published: {file: own.csv}", fault]
    Path("faulty.yaml").write_text("\n".join(lines))
    return simstudy.run("faulty.yaml", *(cells or CELLS[table]).split(), "runner=inline")


@pytest.mark.parametrize(("table", "fault", "caught"), FAULTS)
def test_a_planted_fault(here, table, fault, caught):
    means = run(table, fault).comparison.query("statistic == 'mean' and note != 'too imprecise'")
    verdicts = set(means["verdict"])
    assert verdicts and "none" not in verdicts
    assert ("differs" in verdicts) == caught


@pytest.mark.parametrize(("folds", "verdict"), [(10, "reproduced"), (5, "not reproduced")])
def test_the_whole_table_catches_five_folds(here, folds, verdict):
    fault = f"methods: {{cv_1se: {{folds: {folds}}}}}"
    assert outcome_of(record_of(run("holter2023/table1", fault, "where.n=100"))) == verdict


def test_the_contrasts_catch_the_aicc_in_the_place_of_the_aic(here):
    cells = "methods=[aic,aicc] where.p=16,32"
    test = table_test(record_of(run("ninomiya2016/table1", "methods: {aic: {fit: aicc}}", cells)))
    assert test.p < 0.001 and (test.worst["kind"] == "contrasts" or test.worst["against"])
