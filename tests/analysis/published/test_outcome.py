import pytest

from simstudy.analysis.published.outcome import outcome_of, passes_check
from simstudy.report.verdicts import paragraph
from tests.analysis.published.tables import compared, moved


@pytest.fixture
def record(tmp_path):
    def made(edit, seed=0, shape=(20, 4), **settings):
        return compared(tmp_path / "t.csv", "normal", seed, shape, (200, 1000), edit, **settings)

    return made


@pytest.mark.parametrize("seed", range(3))
def test_a_common_shift_of_one_standard_error_is_not_reproduced(record, seed):
    found = record(moved(1), seed, (40, 3))
    assert outcome_of(found) == "not reproduced" and not passes_check(found)
    assert "Throughout" in paragraph(found) and "below print" in paragraph(found)


@pytest.mark.parametrize(
    ("where", "outcome"),
    [
        ("a == 1 and b == 2 and method == 'm0'", "partly reproduced"),
        ("method == 'm0'", "partly reproduced"),
        ("method in ['m0', 'm1']", "not reproduced"),
        ("a == 1", "not reproduced"),
    ],
)
def test_at_most_a_quarter_may_be_off(record, where, outcome):
    found = record(moved(8, where))
    assert outcome_of(found) == outcome and not passes_check(found)


def test_a_block_that_is_off_does_not_excuse_a_rest_that_is_too(record):
    found = record(lambda table: moved(-1.5)(moved(10, "method == 'm0'")(table)))
    assert outcome_of(found) == "not reproduced"


def test_a_table_that_mostly_matches_no_cell_fails_the_check(record):
    found = record(lambda table: table.assign(b=table["b"].where(table["b"] < 3, table["b"] + 10)))
    assert outcome_of(found) == "inconclusive" and not passes_check(found)
    assert "56 published numbers match no cell" in paragraph(found)


def test_methods_that_did_not_share_their_data(tmp_path):
    def unpaired(table):
        rows = table.index.to_numpy()
        return table.assign(value=table["value"].to_numpy()[(rows + 4 * (rows % 4)) % len(rows)])

    def judged(**settings):
        return compared(tmp_path / "t.csv", "normal", 0, (20, 4), (1000, 100), unpaired, **settings)

    assert "published.paired=false" in paragraph(judged())
    assert outcome_of(judged(paired=False)) == "reproduced"
