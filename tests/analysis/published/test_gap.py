import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from simstudy.analysis.measures.moments import TAIL, moments, t_quantile
from simstudy.analysis.published.gap import Gap, Paper, gap_of_sd

KEYS = {"statistic": "mean"}


def of_mean(values, paper, draws=1, **floors):
    return Gap(KEYS, values.mean(), paper, values, draws, **floors).judged()


def of_sd(values, printed, draws=1, unit=1e-3):
    return gap_of_sd(KEYS, values, draws, Paper(printed, unit, 100)).judged()


def with_unit_error(mean, count):
    values = np.resize([-1.0, 1.0], count)
    return mean + values * np.sqrt(count - 1)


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
        zs.append([of_mean(ours, Paper(mean, 0.1, 100), draws)["z"], of_sd(ours, sd, draws)["z"]])
    rms_of_means, rms_of_sds = np.sqrt(np.mean(np.square(zs), axis=0))
    assert rms_of_means == pytest.approx(1, abs=0.1)
    # These draws share one sd. Their estimated spread, cut off at 0, can only err upwards.
    assert (0.75 if spread else 0.9) < rms_of_sds < 1.1


def test_the_limit_is_the_t_quantile_with_the_tail_of_four():
    assert t_quantile(TAIL, 10**9) == pytest.approx(4)
    exact = Paper(0, 1e-9, 100, se=0.0)
    assert of_mean(with_unit_error(4.3, 30), exact)["verdict"] == "agrees"
    assert of_mean(with_unit_error(4.3, 10_000), exact)["verdict"] == "differs"


@pytest.mark.parametrize(("ours", "verdict"), [(400, "agrees"), (147, "agrees"), (140, "differs")])
def test_bounds(ours, verdict):
    bound = Paper(150, 1, 1000, ">", se=0.0)
    assert of_mean(with_unit_error(ours, 1000), bound)["verdict"] == verdict


def test_sds_of_rare_events_raise_few_false_alarms_yet_a_wrong_sd_differs():
    rng, alarms = np.random.default_rng(2), 0
    for _ in range(1000):
        ours, theirs = (rng.random((2, 100)) < 0.05) * rng.normal(size=(2, 100))
        sd = theirs.std(ddof=1)
        alarms += of_sd(ours, sd)["verdict"] == "differs"
    assert alarms <= 2
    for wrong in (0.3, 2.5):
        assert of_sd(rng.normal(size=400), wrong)["verdict"] == "differs"


def test_an_sd_that_is_half_or_twice_ours_is_equally_far():
    values = np.random.default_rng(3).normal(size=400)
    sd = values.std(ddof=1)
    half, twice = (of_sd(values, sd * times, unit=1e-9)["z"] for times in (0.5, 2))
    assert half == pytest.approx(-twice)
