"""Each allowance of the error model, with a paper that is judged wrongly without it."""

import numpy as np
import pytest

from simstudy.analysis.published.outcome import outcome_of, passes_check, table_test
from tests.analysis.published.tables import against, compared, moved, table_of

RNG = np.random.default_rng


@pytest.fixture
def file(tmp_path):
    return tmp_path / "paper.csv"


def verdicts(record):
    return record.comparison["verdict"].tolist()


def assert_not_failed(record):
    assert "differs" not in verdicts(record)
    assert passes_check(record) and outcome_of(record) in ("reproduced", "inconclusive")


def test_a_rate_with_no_event_yet(file):
    never = np.zeros((2, 1, 50))  # at a rate of 0.05, that has a chance of 8%
    assert verdicts(against(file, never, table_of([[0.05], [0.4]]), 1000)) == ["agrees", "differs"]


def test_rare_losses_that_the_study_declares(file):
    ours, declared = RNG(0).normal(size=(1, 1, 50)), [{"where": {}, "size": 500}]
    assert_not_failed(against(file, ours, table_of([[2.0]]), 1000, rare_losses=declared))
    assert verdicts(against(file, ours, table_of([[2.0]]), 50, rare_losses=declared)) == ["differs"]


def test_a_median_among_ties(file):
    ours = np.repeat([2.0, 3.0], [590, 410]).reshape(1, 1, -1)
    assert_not_failed(against(file, ours, table_of([[3.0]]), 100, measure="median"))


def test_methods_that_have_not_parted_yet(file):
    ours = np.repeat(RNG(1).normal(size=(1, 1, 100)), 2, axis=1)
    assert_not_failed(against(file, ours, table_of([[0.0, 0.02]]), 100))


def test_rounding(file):
    ours = 1.14 + 0.001 * RNG(2).normal(size=(1, 1, 100))
    assert verdicts(against(file, ours, table_of([["1.1"]]), 100)) == ["agrees"]
    assert verdicts(against(file, ours, table_of([["1.100"]]), 100)) == ["differs"]


def test_constants_at_a_half_may_be_rounded_either_way(file):
    ours = np.full((12, 1, 1000), 0.1251)
    printed = np.resize(["0.12", "0.13"], (12, 1))
    assert_not_failed(against(file, ours, table_of(printed), 1000))


def test_constants_that_round_to_print_are_not_ranked_by_floating_point_noise(file):
    record = against(file, np.full((4, 2, 10_000), 0.1191), table_of([["0.12"] * 2] * 4), 10_000)
    assert table_test(record).p > 0.5


def test_a_cell_whose_rare_losses_were_all_small(file):
    ours = np.zeros((8, 1, 200))
    ours[:, :, :4] = [1, 2, 3, 4]
    ours[0] /= 100
    assert_not_failed(against(file, ours, table_of(np.full((8, 1), 0.05)), 200))


def test_cells_whose_draws_were_alike_do_not_hide_a_wrong_number(file):
    fault = moved(14, "a == 1 and b == 2 and method == 'm0'")
    assert not passes_check(compared(file, "fixed", 8, (16, 2), (100, 100), fault))


def test_wild_z_in_resampled_papers_do_not_hide_a_shift(file):
    assert not passes_check(compared(file, "lognormal", 3, (40, 1), (30, 1000), moved(1.5)))


def test_one_value_beyond_our_most_extreme(file):
    rng = RNG(4)
    ours, theirs = np.exp(1.5 * rng.normal(size=(2, 10, 1, 100)))
    theirs[3, 0, 0] = 900  # among 1,000 such values, one in 300 papers has as large a one
    assert passes_check(against(file, ours, table_of(theirs.mean(axis=2)), 100))


def test_the_rough_error_of_a_median(file):
    assert passes_check(compared(file, "median", 10269, (10, 3), (100, 100)))


def test_the_skewness_of_the_logarithm_of_an_sd(file):
    assert passes_check(compared(file, "sds", 10217, (100, 3), (200, 50)))


def test_a_bound_that_is_met_within_the_noise_is_too_imprecise(file):
    ours = 3 + 20 * RNG(5).normal(size=(1, 1, 100))
    assert against(file, ours, table_of([["> 1"]]), 100).comparison["note"][0] == "too imprecise"


def test_the_drift_of_a_skewed_pilot_is_known_only_roughly(file):
    assert passes_check(compared(file, "lognormal", 761, (100, 3), (30, 1000)))


def test_one_draw_beyond_our_most_extreme(file):
    assert passes_check(compared(file, "fixed_lognormal", 425, (100, 3), (30, 1000)))
