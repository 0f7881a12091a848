import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from simstudy.analysis.measures.moments import NO_EVENT, TAIL, event_size, moments, t_quantile
from simstudy.analysis.published.verdicts import Ours, judge, mean_of, sd_of


@given(arrays(float, st.integers(2, 30), elements=st.floats(-1e3, 1e3)))
def test_one_replication_a_draw_is_the_unclustered_case(x):
    plain, clustered = moments(x), moments(x, draws=50)
    assert plain.sd == pytest.approx(np.std(x, ddof=1), abs=1e-9)
    assert clustered.mcse == pytest.approx(plain.mcse, abs=1e-9)


def test_variance_splits_into_within_and_between():
    rng = np.random.default_rng(0)
    found = moments((rng.normal(size=(10, 2000)) * 2 + rng.normal(size=2000) * 3).ravel(), 2000)
    assert (found.within, found.between) == pytest.approx((4, 9), rel=0.08)
    assert found.mcse == pytest.approx(np.sqrt((9 + 0.4) / 2000), rel=0.05)


@pytest.mark.parametrize("spread", [0.0, 0.5])
def test_z_is_standard_normal_when_the_paper_is_right(spread):
    rng, draws, zs = np.random.default_rng(1), 40 if spread else 1, []
    for _ in range(600):
        ours = (rng.normal(size=(400 // draws, draws)) + spread * rng.normal(size=draws)).ravel()
        theirs = rng.normal(size=100) + spread * rng.normal()
        mean, sd = round(theirs.mean(), 1), theirs.std(ddof=1)
        zs.append(
            [
                judge(mean_of(ours, draws, 100, None), mean, 0.1)["z"],
                judge(sd_of(ours, draws, 100, sd), sd, 1e-6)["z"],
            ]
        )
    of_mean, of_sd = np.sqrt(np.mean(np.square(zs), axis=0))
    assert of_mean == pytest.approx(1, abs=0.1)
    # These draws share one sd. Their estimated spread, cut off at 0, can only err upwards.
    assert (0.85 if spread else 0.9) < of_sd < 1.1


def test_the_limit_is_the_t_quantile_with_the_tail_of_four():
    assert t_quantile(TAIL, 10**9) == pytest.approx(4)
    assert judge(Ours(4.3, 1, 29, 30), 0, 1e-9)["verdict"] == "agrees"
    assert judge(Ours(4.3, 1, 9999, 10_000), 0, 1e-9)["verdict"] == "differs"


@pytest.mark.parametrize(("ours", "verdict"), [(400, "agrees"), (147, "agrees"), (140, "differs")])
def test_bounds(ours, verdict):
    assert judge(Ours(ours, 1, 999, 1000), 150, 1, ">")["verdict"] == verdict


def test_a_rate_with_no_event_is_floored():
    zeros = np.zeros(50)
    ours = mean_of(zeros, 1, 1000, None, lambda reps: NO_EVENT * event_size(zeros) / reps)
    assert judge(ours, 0.05, 0.01)["verdict"] == "agrees"  # no event in 50 has chance 8%
    assert judge(ours, 0.30, 0.01)["verdict"] == "differs"


def test_the_floor_for_rare_losses_vanishes_at_the_papers_size():
    x = np.random.default_rng(0).normal(size=1000)
    assert mean_of(x, 1, 1000, None, rare_loss=500) == mean_of(x, 1, 1000, None)
    assert mean_of(x[:50], 1, 1000, None, rare_loss=500).variance > 20**2


def test_sds_of_rare_events_raise_few_false_alarms_yet_a_wrong_sd_differs():
    rng, alarms = np.random.default_rng(2), 0
    for _ in range(1000):
        ours, theirs = (rng.random((2, 100)) < 0.05) * rng.normal(size=(2, 100))
        sd = theirs.std(ddof=1)
        alarms += judge(sd_of(ours, 1, 100, sd), sd, 1e-3)["verdict"] == "differs"
    assert alarms <= 2
    for wrong in (0.3, 2.5):
        assert (
            judge(sd_of(rng.normal(size=400), 1, 100, wrong), wrong, 1e-3)["verdict"] == "differs"
        )
