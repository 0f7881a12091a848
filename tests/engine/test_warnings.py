"""Warnings are counted, kept, shown, and may be made failures."""

import warnings

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from tests.toys import STUDY, computed, error, normal, run, values, write_study

WARNING_METHOD = """
import warnings

@simstudy.method
def average(data):
    if data[0] > 0.5:
        warnings.warn(f"step {data[0]:.3f} is large")
    return data.mean()
"""


def wary(data):
    if data[0] > 0:
        for step in range(30):
            warnings.warn(f"step {step} is {data[0]:.3f}", stacklevel=1)
    if data[0] > 1:
        warnings.warn("very large", RuntimeWarning, stacklevel=1)
    return data[0]


def test_warnings_are_counted_by_replication_and_survive(here):
    options = {"grid": {"n": [5]}, "methods": {"wary": wary, "mean": np.mean}, "reps": 200}
    results = run(**options, cache="cache", out="out")
    first = np.array(values(results, method="wary"))
    found = results.warnings
    assert list(found) == ["cell", "n", "method", "message", "count", "first_rep"]
    assert found["count"].tolist() == [(first > 0).sum(), (first > 1).sum()]
    assert found["first_rep"].tolist() == [(first > 0).argmax(), (first > 1).argmax()]
    assert found["message"][1] == "RuntimeWarning: very large" and results.failures.empty
    again = run(**options, cache="cache")
    assert computed(again) == 0
    for other in (again, simstudy.load("out"), run(**options, runner="joblib", jobs=2)):
        assert_frame_equal(other.warnings, found)
    for text in (
        repr(results),
        *((here / "out" / f).read_text() for f in ("table.md", "report.html")),
    ):
        assert "very large" in text


def test_fail_on_makes_failures_without_simulating(here):
    options = {"grid": {"n": [5]}, "methods": [wary], "reps": 200, "cache": "cache"}
    first = np.array(values(run(**options)))
    results = run(**options, fail_on=["very  large"])
    assert computed(results) == 0
    assert results.failures["rep"].tolist() == np.flatnonzero(first > 1).tolist()
    assert results.summary()["mean"].item() == pytest.approx(first[first <= 1].mean())
    with pytest.raises(simstudy.InputError, match="fail_on must be a list of texts"):
        run(**options, fail_on=[""])


def test_a_batch_plugins_warning_is_traced_to_its_replication():
    @simstudy.design(name="normal", batch=True)
    def stacked(rngs, n=10):
        data = np.array([rng.normal(size=n) for rng in rngs])
        wary([data[:, 1].max() - 2])
        return data, np.zeros(len(rngs))

    def plain(rng, n=10):
        data, truth = normal(rng, n)
        wary([data[1] - 2])
        return data, truth

    batch = simstudy.method(lambda many: [wary(data) for data in many], batch=True)
    found = run(stacked, methods={"m": batch}, reps=200).warnings
    expected = run(simstudy.design(plain, name="normal"), methods={"m": wary}, reps=200).warnings
    assert_frame_equal(found, expected)
    assert found["message"].str.startswith("In the design").any()


def test_a_metrics_warning_fails_that_metric_alone():
    metrics = {"error": error, "wary": lambda fit, truth: wary([fit + 1])}
    results = run(grid={"n": [5]}, methods=[np.mean], metrics=metrics, fail_on="very large")
    positive = sum(x > 0 for x in values(results))
    assert results.summary()["failed"].tolist() == [0, positive] and positive


def test_a_factor_called_count_keeps_its_name(here):
    results = run(lambda rng, count: (rng.normal(size=count), 0), {"count": [3]}, [wary], out="o")
    assert "count" in results.summary() and set(results.warnings["design.count"]) == {3}
    assert_frame_equal(simstudy.load("o").warnings, results.warnings)


def test_warnings_survive_shards_and_fail_on_is_a_key(cli, here):
    study = write_study(here, WARNING_METHOD, STUDY)
    whole = simstudy.run(study, "cache=null", "out=whole").warnings
    for shard in ("1/2", "2/2"):
        assert cli("run", study, f"shard={shard}")[0] == 0
    status, out, _ = cli("run", study, "--collect", "out=out", "fail_on=is large")
    assert status == 0 and "Warnings" in out
    assert_frame_equal(simstudy.load("out").warnings, whole)
    failures = simstudy.load("out").failures
    assert len(failures) == whole["count"].sum() > 0
    replayed = cli("replay", "out", "--cell", 0, "--rep", failures["rep"][0])[1]
    assert "method=average: failed. UserWarning: step" in replayed


def test_a_design_that_sets_its_own_seed_gets_a_notice_in_every_run(here, caplog):
    def seeded(rng, n):
        return np.random.default_rng(1).normal(size=n), 0.0

    for _ in range(2):
        assert "same data in every replication" in repr(run(seeded, cache="cache"))
    assert "same data" in caplog.text
    rare = run(
        lambda rng, n: (np.array([rng.random() < 0.02]), 0.0), {"n": [1]}, [np.mean], reps=400
    )
    assert "same data" not in repr(rare) + repr(run())
