"""The committed results and the README's counts of them are not stale."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.analysis.published.outcome import outcome_of, table_test
from simstudy.config.compose import builtin_experiments
from simstudy.results import record_of

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "results" / "reference"
PAPERS = sorted(path.parent.name for path in ROOT.glob("experiments/*/published"))


def counts(paper, reading):
    """The cells of the README's row: tables reproduced, then numbers by verdict."""
    folders = [path.parent for path in (REFERENCE / paper).glob("*/comparison.csv")]
    folders = [folder for folder in folders if "=" not in folder.name]
    others = (folder.with_name(f"{folder.name}-reading={reading}") for folder in folders)
    folders = [b if b.exists() else a for a, b in zip(folders, others, strict=True)]
    records = [record_of(simstudy.load(folder)) for folder in folders]
    records = [record for record in records if table_test(record)]
    tables = [outcome_of(r) for r in records if "/table" in r.manifest.name]
    numbers = pd.concat(record.comparison for record in records).query("statistic != 'diff'")
    kinds = numbers["verdict"].where(numbers["note"] != "too imprecise", "too imprecise").tolist()
    by_kind = [
        f"{kinds.count(kind):,}" for kind in ("agrees", "too imprecise", "explained", "differs")
    ]
    return [f"{tables.count('reproduced')} of {len(tables)}", *by_kind]


@pytest.mark.parametrize("paper", PAPERS)
def test_the_readme_counts_the_committed_verdicts(paper):
    text = (ROOT / "README.md").read_text("utf-8")
    lines = text.split(f"(experiments/{paper})")[1].split("\n| [")[0]
    for reading, row in re.findall(r"\| (both|printed|described) \|(.*)", lines):
        assert [cell.strip() for cell in row.split("|")[:5]] == counts(paper, reading)
    assert reading in ("both", "described")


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
