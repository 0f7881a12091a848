"""Finished work is kept, and stale work is never used."""

import functools
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.engine.blocks import Block, gaps
from tests import toys
from tests.toys import METHODS, computed, error, run, values, write_study


def logged(data):
    with open("calls", "a") as file:  # noqa: PTH123
        file.write("x")
    return data.mean()


def test_only_what_is_new_is_computed(here):
    def calls():
        return len((here / "calls").read_text())

    run = functools.partial(toys.run, verify=False)  # the audit's calls would be logged too
    one = {"logged": logged}
    first = run(methods=one, cache="cache")
    assert (computed(first), calls()) == (40, 40)
    again = run(methods={"renamed": logged}, cache="cache")
    assert (computed(again), calls(), values(again)) == (0, 40, values(first))
    assert computed(run(methods=one, cache="cache", reps=5)) == 0
    assert computed(run(methods=one, cache="cache", reps=25)) == 10
    assert computed(run(grid={"n": [5, 7]}, methods=one, cache="cache", reps=25)) == 25
    assert calls() == 75
    pieced = run(methods=one | METHODS, cache="cache", reps=25)
    assert calls() == 75
    assert_frame_equal(pieced.replications, run(methods=one | METHODS, reps=25).replications)


def test_seed_settings_and_closures_are_part_of_the_key(here):
    def shifted(by):
        return {"m": lambda x, scale=1: scale * x.mean() + by}

    assert computed(run(methods=shifted(1), cache="cache")) == 40
    assert computed(run(methods=shifted(1), cache="cache")) == 0
    assert computed(run(methods=shifted(2), cache="cache")) == 40
    assert computed(run(methods=shifted(1), cache="cache", seed=2)) == 40
    for scale, expected in ((1, 0), (3, 40)):
        methods = {"m": {"name": shifted(1)["m"], "scale": scale}}
        assert computed(run(methods=methods, cache="cache")) == expected


def test_failures_are_cached_with_their_messages(here):
    methods = {"mean": np.mean, "bad": lambda x: 1 / 0}
    first, second = (run(methods=methods, cache="cache") for _ in range(2))
    assert computed(second) == 0 and len(second.failures) == 40
    assert_frame_equal(first.failures, second.failures)


@pytest.mark.parametrize(
    ("old", "new", "stale"),
    [
        ("rng.normal(mu,", "rng.normal(mu + 1,", True),
        ("np.median(data)", "np.min(data)", True),
        ("shift=0.0", "shift=1.0", True),
        ("fit - truth", "fit - truth + 1", True),
        ("    return fit", '    """Words."""\n    # a comment\n\n    return  fit', False),
        ("import simstudy\n", "import simstudy\nUNUSED = 3\n", False),
    ],
)
def test_the_cache_follows_the_code(here, old, new, stale):
    study = write_study(here)
    before = simstudy.run(study)
    (here / "mine.py").write_text((here / "mine.py").read_text().replace(old, new))
    after = simstudy.run(study)
    assert (computed(after) > 0) == stale == (values(after, "miss") != values(before, "miss"))
    assert values(after, "miss") == values(simstudy.run(study, "cache=null"), "miss")


def test_what_cannot_be_fingerprinted_runs_uncached(here, caplog):
    lock = threading.Lock()

    def locked(data):
        with lock:
            return data.mean()

    for _ in range(2):
        results = run(methods={"locked": locked}, metrics=[error], cache="cache", runner="joblib")
        assert computed(results) == 40
    assert "runs uncached" in caplog.text


def test_nothing_is_written_unless_asked(here):
    run()
    assert not list(here.iterdir())


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 10))), st.integers(1, 40))
def test_gaps_are_exactly_what_is_not_covered(spans, stop):
    blocks = [Block(start, start + size) for start, size in spans]
    covered = {rep for block in blocks for rep in range(block.start, block.stop)}
    found = [rep for low, high in gaps(blocks, stop) for rep in range(low, high)]
    assert found == [rep for rep in range(stop) if rep not in covered]


def test_methods_that_differ_in_the_name_of_a_keyword_are_two_methods():
    methods = {"floor": lambda x: x.clip(min=0).mean(), "cap": lambda x: x.clip(max=0).mean()}
    results = run(methods=methods)
    assert min(values(results, method="floor")) >= 0 > min(values(results, method="cap"))
