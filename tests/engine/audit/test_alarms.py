"""The audit is silent about rounding and timings, and stays awake after an alarm."""

import os
import time

import numpy as np
import pytest

import simstudy
from tests.toys import STUDY, computed, normal, write_study


def shuffled(x):
    """The order of a sum, as threads change it."""
    return np.random.default_rng().permutation(np.repeat(x, 200))


def scale():
    return float(os.environ["SCALE"])


def float32(x):
    return float(shuffled(x).astype(np.float32).sum()) ** 2 * scale()


def residual(x):
    return {"estimate": x[0] * scale(), "gap": abs(shuffled(x - x.mean()).sum())}


def timed(x):
    began = time.perf_counter()
    return {"estimate": x[0] * scale(), "cost": time.perf_counter() - began}


def in_milliseconds(x):
    return {"estimate": x[0] * scale(), "time_ms": 1000 * time.perf_counter()}


def partly_unseeded(x):
    return {"estimate": x[0] * scale(), "noise": np.random.default_rng().normal()}


@pytest.mark.parametrize(
    ("methods", "has_alarm"),
    [([float32, residual, timed, in_milliseconds], False), ([partly_unseeded], True)],
)
def test_what_varies_is_kept_and_a_real_change_is_still_seen(here, monkeypatch, methods, has_alarm):
    study = simstudy.Study(normal, {"n": [5]}, methods)
    runs = []
    for factor in (1, 1, 9):
        monkeypatch.setenv("SCALE", str(factor))
        runs.append(study.run(30, jobs=1, cache="cache"))
        assert ("Not reproducible" in repr(runs[-1])) == has_alarm
    first, _, changed = (r.summary().query("metric == 'estimate'")["mean"] for r in runs)
    assert computed(runs[1]) == 0
    assert changed.tolist() == pytest.approx((9 * first).tolist(), rel=1e-4)


SCALED = """
import os

@simstudy.method
def average(data):
    return data.mean() * float(os.environ["SCALE"])
"""


@pytest.mark.parametrize("other", ["1", "10"])
def test_a_collection_finds_one_shard_from_another_environment(cli, here, monkeypatch, other):
    study = write_study(here, SCALED, STUDY)
    for shard in range(1, 9):
        monkeypatch.setenv("SCALE", other if shard == 4 else "1")
        assert cli("run", study, f"shard={shard}/8", "verify=false")[0] == 0
    status, out, _ = cli("run", study, "--collect")
    assert status == 0 and ("do not come back" in " ".join(out.split())) == (other != "1")
