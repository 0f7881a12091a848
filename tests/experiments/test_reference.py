"""The committed results and the README's counts of them are not stale."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.store.folders import read_manifest

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "results" / "reference"
TABLES = {"ohishi2020": 10, "holter2023": 4, "ninomiya2016": 5, "umezu2019": 3}


def readme_row(paper):
    text = (ROOT / "README.md").read_text("utf-8")
    return re.search(rf"\(experiments/{paper}\) \|(.*)", text)[1].split("|")


@pytest.mark.parametrize("paper", TABLES)
def test_the_readme_counts_the_committed_verdicts(paper):
    files = [
        path for path in (REFERENCE / paper).glob("*/comparison.csv") if "=" not in path.parent.name
    ]
    verdicts = pd.concat(map(pd.read_csv, files))["verdict"]
    counts = [(verdicts == name).sum() for name in ("agrees", "explained", "differs")]
    assert [int(cell.replace(",", "")) for cell in readme_row(paper)[:4]] == [sum(counts), *counts]


@pytest.mark.parametrize("paper", [*TABLES, "ohishi2019"])
def test_the_readme_adds_up_the_committed_times(paper):
    seconds = sum(read_manifest(folder)["seconds"] for folder in (REFERENCE / paper).iterdir())
    assert float(readme_row(paper)[4]) == round(seconds / 60, 1)


def test_every_table_and_figure_is_kept_and_opens():
    names = [f"{paper}/table{i + 1}" for paper, count in TABLES.items() for i in range(count)]
    figures = [*(f"holter2023/figure{i + 1}" for i in range(6)), "ohishi2019/equivalence"]
    for name in names + figures:
        assert len(simstudy.load(REFERENCE / name).summary())
    assert all((REFERENCE / name / "figure.png").is_file() for name in figures)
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
