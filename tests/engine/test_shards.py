import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from simstudy.engine.shards import share

PLUGINS = """
import os, time, simstudy

@simstudy.design
def draws(rng, n):
    return rng.normal(size=n), 0.0

@simstudy.method
def average(data):
    return data.mean()

@simstudy.method
def faulty(data):
    if data[0] > 1.8:
        os._exit(1)
    time.sleep(30 * (data[0] < -1.8))
    return data.mean()
"""
STUDY = "plugins: [plugins.py]\ndesign: {name: draws, n: [3, 5]}\nmethods: [average]\nreps: 25\n"
RUN = ("run", "study.yaml", "runner=inline", "verify=false")


@pytest.fixture
def study(here):
    Path("plugins.py").write_text(PLUGINS)
    Path("study.yaml").write_text(STUDY)


def assert_same(one, other):
    pd.testing.assert_frame_equal(*(simstudy.load(out).replications for out in (one, other)))


@given(st.integers(1, 50), st.integers(1, 12), st.integers(1, 12))
def test_shares_cover_each_cell_once_and_are_even(reps, count, cells):
    shares = [[share(reps, cell, i + 1, count) for cell in range(cells)] for i in range(count)]
    for of_cell in zip(*shares, strict=True):
        assert sorted(rep for one in of_cell for rep in one) == list(range(reps))
    totals = [sum(map(len, one)) for one in shares]
    assert max(totals) - min(totals) <= 1


def test_shards_with_caches_of_their_own_are_collected(cli, study):
    for i in (1, 2, 3):
        assert cli(*RUN, f"shard={i}/3", f"cache=c{i}")[0] == 0
        shutil.copytree(f"c{i}", "all", dirs_exist_ok=True)
    assert not Path("results").exists()
    status, out, _ = cli(*RUN, "--collect", "cache=all", "out=collected")
    assert status == 0 and "nothing to compute" in out
    cli(*RUN, "cache=null", "out=whole")
    assert_same("collected", "whole")


def test_many_shards_leave_few_files(cli, study):
    for i in range(1, 31):
        assert cli(*RUN, f"shard={i}/30")[0] == 0
    assert len(list(Path().glob("results/cache/*/*.batch"))) <= 2 * 5
    assert cli(*RUN, "--collect")[0] == 0


def test_a_collection_names_what_is_missing_and_computes_nothing(cli, study):
    assert "No shard" in cli(*RUN, "--collect")[2]
    cli(*RUN, "shard=2/3")
    for _ in range(2):
        status, _, err = cli(*RUN, "--collect")
        assert status == 1 and "shards 1, 3 of 3" in err and f"{' '.join(RUN)} shard=3/3" in err
    assert not Path("results/study").exists()


def test_a_collection_says_when_shards_ran_something_else(cli, study, monkeypatch):
    cli(*RUN, "shard=1/1")
    assert "other settings" in cli(*RUN, "--collect", "seed=2")[2]
    with monkeypatch.context() as patch:
        for module in ("shards", "tasks"):
            patch.setattr(f"simstudy.engine.{module}.version_of", lambda name: "0.1")
        assert "other versions: numpy" in cli(*RUN, "--collect")[2]
    Path("plugins.py").write_text(PLUGINS.replace("data.mean()", "data.max()"))
    assert "other code for the method 'average'" in cli(*RUN, "--collect")[2]


def test_crashes_and_timeouts_reach_the_collection(cli, study):
    Path("study.yaml").write_text(STUDY.replace("average", "faulty").replace("[3, 5]", "3"))
    words = ("run", "study.yaml", "timeout=0.3", "verify=false", "jobs=1", "reps=40")
    for i in (1, 2):
        assert cli(*words, f"shard={i}/2")[0] == 0
    assert cli(*words, "--collect", "out=collected")[0] == 0
    messages = " ".join(simstudy.load("collected").failures["message"])
    assert "Timed out" in messages and "died" in messages
    out = cli(*words, "out=whole")[1]  # a plain run tries them again
    assert "nothing to compute" not in out
    assert_same("collected", "whole")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["shard=0/3"], "I from 1 to N"),
        (["shard=3"], "I from 1 to N"),
        (["shard=1/2", "cache=null"], "cache=FOLDER"),
        (["shard=1/2", "precision=0.1"], "cannot be sharded"),
        (["shard=1/2", "metrics=[seconds]"], "cannot be sharded"),
        (["shard=1/2", "--collect"], "Leave out shard="),
    ],
)
def test_what_cannot_be_sharded_is_refused(cli, study, words, message):
    status, _, err = cli(*RUN, *words)
    assert status == 2 and message in err and not list(Path().glob("results/cache/*/*.batch"))
