"""The committed results and the README's counts of them are not stale."""

import re
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.analysis.published.outcome import outcome_of, table_test
from simstudy.config.compose import builtin_experiments
from simstudy.results import record_of

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "results" / "reference"
PAPERS = sorted(path.parent.name for path in ROOT.glob("experiments/*/published"))


def outcomes(paper, is_described):
    """A cell of the README's table. A table that was run twice has the weaker outcome."""
    names = ["reproduced", "partly reproduced", "not reproduced", "inconclusive"]
    found = []
    tables = [folder for folder in (REFERENCE / paper).glob("table*") if "=" not in folder.name]
    for table in tables:
        described = list(table.parent.glob(f"{table.name}-reading=described"))
        runs = [table, *table.parent.glob(f"{table.name}-*seed=*")]
        folders = described if is_described and described else runs
        records = [record_of(simstudy.load(folder)) for folder in folders]
        if table_test(records[0]):
            found.append(max(map(outcome_of, records), key=names.index))
    return ", ".join(f"{found.count(name)} {name}" for name in names if name in found)


@pytest.mark.parametrize("paper", PAPERS)
def test_the_readme_counts_the_committed_verdicts(paper):
    text = (ROOT / "README.md").read_text("utf-8")
    row = text.split(f"(experiments/{paper}) |")[1].splitlines()[0]
    cells = [cell.strip() for cell in row.split("|")[:2]]
    assert cells == [outcomes(paper, is_described=True), outcomes(paper, is_described=False)]


def test_every_table_and_figure_is_kept_and_opens():
    for name in builtin_experiments():
        if re.search(r"/(table|figure)\d+$|/equivalence$", name):
            assert len(simstudy.load(REFERENCE / name).summary())
            assert "table" in name or (REFERENCE / name / "figure.png").is_file()
    assert sum(path.stat().st_size for path in REFERENCE.rglob("*.*")) < 10e6


@pytest.mark.parametrize(
    "words",
    [
        "ohishi2020/table1 where.k=5 where.rho_y=0.2",
        "holter2023/table1 where.n=100 where.p=50 where.p_star=5",
        "ninomiya2016/table2 where.n=100 where.p=16 where.beta1=0.5",
        "umezu2019/table3 where.family=linear where.n=50 where.case=1",
    ],
)
def test_a_cheap_cell_still_gives_the_committed_numbers(here, words):
    name, *where = words.split()
    now = simstudy.run(name, *where, "runner=inline").summary()
    kept = simstudy.load(REFERENCE / name).summary()
    keys = list(now.columns[1 : now.columns.get_loc("metric") + 1])
    both = now.merge(kept, on=keys, suffixes=("", "_kept"))
    assert len(both) == len(now)
    # Another CPU's rounding may tip a selection in a replication or two.
    assert np.all(np.abs(both["mean"] - both["mean_kept"]) <= 0.2 * both["mcse"] + 1e-9)
