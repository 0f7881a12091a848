"""The audit by replay: silent on a sound study, and never silent on another."""

import os
import time
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.engine.audit import checks
from tests.toys import METHODS, computed, error, normal, run, values, write_study

WORKER = {"runner": "joblib", "jobs": 1}


def level():
    return float(os.environ["LEVEL"])


def notes(results):
    return " ".join(results._record.manifest.notes)


def test_a_sound_study_gets_no_notice_and_the_same_numbers(here, caplog):
    def timed(data):
        return data.mean(), time.perf_counter()

    options = {"methods": {"timed": timed}, "metrics": [lambda fit, truth: fit[0], "seconds"]}
    for _ in range(2):
        assert "audit" not in notes(run(cache="cache", **options))
    audited, again = (run(cache="cache", verify=True) for _ in range(2))
    assert_frame_equal(audited.replications, run(verify=False).replications, check_exact=True)
    assert (computed(again), caplog.text, notes(again)) == (0, "", "")


def unseeded_design(rng, n):
    return np.random.default_rng().normal(size=n), 0.0


def unseeded_coin(data):
    return float(np.random.default_rng().random() < 0.05)


def unseeded_metric(fit, truth):
    return fit + np.random.default_rng().normal()


def remembers(data, first=[]):  # noqa: B006
    first.append(data.mean())
    return first[0]


def counts(fit, truth, calls=[]):  # noqa: B006
    calls.append(fit)
    return len(calls)


@pytest.mark.parametrize(
    ("options", "culprit"),
    [
        ({"design": unseeded_design}, "the design 'unseeded_design'"),
        ({"methods": [np.mean, unseeded_coin]}, "the method 'unseeded_coin'"),
        ({"methods": [np.mean, remembers]}, "the method 'remembers'"),
        ({"metrics": [error, unseeded_metric]}, "the metric 'unseeded_metric'"),
        ({"metrics": [counts]}, "the metric 'counts'"),
    ],
)
def test_what_does_not_come_back_is_named_and_still_cached(here, caplog, options, culprit):
    for reps, expected in ((200, 400), (200, 0), (210, 20)):
        caplog.clear()
        results = run(cache="cache", reps=reps, **options, **WORKER)
        assert computed(results) == expected
        assert f"Not reproducible: {culprit} (test_audit.py:" in caplog.text
        assert notes(results).count("Not reproducible") == 1 and "'mean'" not in notes(results)


def test_the_notice_stands_under_every_table(here):
    results = run(unseeded_design, out="out")
    pages = [Path("out", name).read_text() for name in ("table.md", "table.tex", "report.html")]
    for page in [*pages, repr(results), results._repr_html_(), repr(simstudy.load("out"))]:
        assert "Not reproducible" in page and "unseeded or shared generator" in page


def test_values_that_were_never_audited_are_kept_if_they_could_not_come_back(here):
    run(unseeded_design, cache="cache", verify=False)
    results = run(unseeded_design, cache="cache")
    assert computed(results) == 0 and "Not reproducible" in notes(results)


def test_numbers_that_depend_on_the_process_are_found_inline(monkeypatch):
    def by_set(data):
        return [*{f"name{i}" for i in range(1000)}].index("name0")

    monkeypatch.setenv("PYTHONHASHSEED", "12345")
    assert "Not reproducible: the method 'by_set'" in notes(run(methods=[by_set]))
    monkeypatch.delenv("PYTHONHASHSEED")
    assert len(set(values(run(methods=[by_set], reps=200, runner="joblib", jobs=2)))) == 1


SHIFTED = {
    "design": {"design": lambda rng, n: (rng.normal(level(), size=n), 0.0)},
    "method": {"methods": {"m": lambda x: x.mean() + level(), "mean": np.mean}},
    "metric": {"metrics": {"error": lambda fit, truth: fit + level()}},
    "rejects": {"methods": {"m": lambda x: float(x[0] > 1.5 + level()), "mean": np.mean}},
    "covers": {"metrics": {"error": lambda fit, truth: fit > level()}, "methods": [np.max]},
}


@pytest.mark.parametrize("name", SHIFTED)
def test_a_change_that_no_fingerprint_sees_is_recomputed(here, monkeypatch, caplog, name):
    def run_at(value, **options):
        monkeypatch.setenv("LEVEL", str(value))
        return run(reps=300, **SHIFTED[name], **options)

    before = run_at(0, cache="cache")
    files = set(here.glob("cache/*/*.batch"))
    after = run_at(0.3, cache="cache")
    assert "computed again" in caplog.text and "environment variable" in caplog.text
    assert "'mean'" not in caplog.text and notes(after) == ""
    assert values(after) == values(run_at(0.3, verify=False)) != values(before)
    assert files < set(here.glob("cache/*/*.batch"))
    assert computed(run_at(0.3, cache="cache")) == 0
    back = run_at(0, cache="cache")
    assert (computed(back), values(back)) == (0, values(before))


def test_a_change_to_the_fit_is_seen_even_if_no_replayed_value_changes(here, monkeypatch):
    options = {"methods": {"m": lambda x: x.mean() + level()}, "cache": "cache"}
    for value in ("0", "1e-5"):
        monkeypatch.setenv("LEVEL", value)
        assert computed(run(metrics=[lambda fit, truth: fit > 0], **options)) == 40


def test_a_change_within_rounding_is_no_change(here, monkeypatch):
    for value, expected in (("0", 40), ("1e-14", 0)):
        monkeypatch.setenv("LEVEL", value)
        assert computed(run(cache="cache", **SHIFTED["method"])) == expected


def test_slow_replications_are_replayed_only_on_request(here, monkeypatch):
    def slow(data):
        time.sleep(0.05)
        with Path("calls").open("a") as file:
            file.write("x")
        return 0.0

    monkeypatch.setattr(checks, "LEAST_SECONDS", 0.02)
    for verify, calls, said in (("auto", 3, True), (False, 3, False), (True, 6, False)):
        Path("calls").write_text("")
        results = run(normal, {"n": [5]}, METHODS | {"slow": slow}, reps=3, verify=verify)
        assert len(Path("calls").read_text()) == calls
        assert ("Not audited: the method 'slow'" in notes(results)) == said


def test_a_replay_that_cannot_run_is_not_taken_for_a_change(here, monkeypatch):
    def needs_a_program(data):
        if "BROKEN" in os.environ:
            raise OSError("no such program")
        return data.mean()

    run(methods=[needs_a_program], cache="cache")
    monkeypatch.setenv("BROKEN", "1")
    results = run(methods=[needs_a_program], cache="cache")
    assert computed(results) == 0 and "whose replay failed (OSError" in notes(results)


def test_verify_on_the_command_line(cli, here):
    write_study(here, "@simstudy.method\ndef coin(data): return np.random.default_rng().random()")
    words = ("run", "toy.yaml", "+methods.coin.name=coin", "cache=null")
    assert "Not reproducible" in cli(*words)[1]
    assert "Not reproducible" not in cli(*words, "verify=false")[1]
    status, _, message = cli(*words, "verify=yes")
    assert status == 2 and "auto, true or false" in message
