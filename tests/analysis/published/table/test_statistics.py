import numpy as np
import pytest

from simstudy.analysis.published.table.tails import tail_of
from simstudy.store.record import LEVEL
from tests.analysis.published.tables import KINDS, SIZES, judged, moved


@pytest.fixture
def file(tmp_path):
    return tmp_path / "paper.csv"


@pytest.mark.parametrize("kind", KINDS)
def test_true_tables_pass(file, kind):
    p = np.array([judged(file, kind, seed, (6, 2), SIZES[seed % 5]).p for seed in range(10)])
    # A known limit: 20 draws do not show the tail of a very skewed fixed part.
    allowed = 1 if kind == "fixed_lognormal" else 0
    assert np.sum(p < LEVEL) <= allowed and np.median(p) > 0.15


def test_a_shift_that_no_number_shows_fails_the_table(file):
    test = judged(file, "normal", 1, (20, 3), (500, 500), moved(1.5))
    assert test.p < LEVEL and test.worst["kind"] == "shift" and test.worst["z"] < -1


def test_the_stated_shift_is_caught_about_half_of_the_time(file):
    shift = judged(file, "normal", 0, (12, 2), (200, 200)).shift
    p = [judged(file, "normal", s, (12, 2), (200, 200), moved(shift)).p for s in range(24)]
    assert 0.25 < np.mean(np.less(p, LEVEL)) < 0.8


def test_a_shift_in_one_block_of_a_column_is_named(file):
    test = judged(file, "normal", 2, (40, 1), (500, 500), moved(1.5, "a == 1"))
    assert test.p < LEVEL and test.worst["keys"]["a"] == 1


def test_contrasts_see_what_the_numbers_cannot(file):
    fault = moved(0.8, "method == 'm1'")
    test = judged(file, "normal", 3, (12, 2), (500, 500), fault)
    assert test.p < LEVEL and test.worst["against"]["method"] == "m1"
    assert judged(file, "normal", 3, (12, 2), (500, 500), fault, paired=False).p >= LEVEL


@pytest.mark.parametrize("by", [-9, 9])
def test_one_wrong_number_among_hundreds_fails(file, by):
    test = judged(file, "normal", 4, (100, 1), (500, 500), moved(by, "a == 1 and b == 7"))
    assert test.p < LEVEL and (test.worst["kind"], test.worst["keys"]["b"]) == ("number", 7)


def test_what_is_explained_is_left_out(file):
    rule = [{"where": {"b": 7}, "why": "A misprint."}]
    assert (
        judged(file, "normal", 4, (20, 1), (500, 500), moved(9, "b == 7"), explained=rule).p > 0.01
    )


def test_numbers_that_all_round_down_are_no_shift(file):
    def coarse(table):
        return table.assign(value=(table["value"] * 0 + 1.0).map("{:.0f}.".format))

    assert judged(file, "normal", 5, (40, 1), (200, 200), coarse).p > 0.01


@pytest.mark.parametrize("shape", [0.0, 0.3])
def test_a_tails_shape_is_recovered(shape):
    from scipy.stats import genpareto

    samples = genpareto.rvs(shape, size=(200, 500), random_state=0)
    assert np.mean([tail_of(x)[1].shape for x in samples]) == pytest.approx(shape, abs=0.06)
