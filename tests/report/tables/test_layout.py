import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.analysis.published.outcome import tally
from simstudy.report import formatting
from simstudy.report.tables.layout import table_frame, tables
from simstudy.report.verdicts import counts_in_words, paragraph
from simstudy.store.record import Manifest, Record
from tests.report.records import compared, curves, paired, record, wide
from tests.toys import run

names = st.lists(st.sampled_from(["a", "b", "method", "alpha", "metric", "absent"]), max_size=3)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(names, names, names, st.integers(1, 4))
def test_any_layout_shows_each_number_once_above_its_own_published_one(rows, columns, panels, fit):
    table = {"rows": rows, "columns": columns, "panels": panels}
    study = record({"a": [2, 1], "b": [1, "1", None]}, "xy", "uv", {"alpha": [1, 2]}, table=table)
    study = compared(study, [2] * 48)
    parts = [
        part
        for panel in tables(study)[0].panels
        for part in panel.split(lambda part: len(part.columns) <= fit)
    ]
    shown = sorted((e.number, e.beneath) for part in parts for e in part.entries())
    assert shown == [(mean, f"{mean - 1:.2f}") for mean in study.summary["mean"]]
    assert max(len(part.columns) for part in parts) <= fit


def test_the_papers_layout_is_followed():
    frame = table_frame(wide())
    assert (frame.index.names, frame.columns.names) == (["method", "alpha", "metric"], ["rho", "k"])
    assert frame.shape == (36, 9)
    assert frame.loc[("egcv", "2", "rnre"), ("0.5", "5")] == "53.00 (0.25)"
    assert list(frame.columns[:3]) == [("0.2", "5"), ("0.2", "15"), ("0.2", "25")]


def test_by_default_constants_go_to_the_subtitle():
    study = record({"n": [20, 50], "p": [3]})
    assert tables(study)[0].subtitle.startswith("p = 3, mse; 100 replications")
    assert table_frame(study).loc["50", "lasso"] == "12.00 (0.25)"


def test_a_swept_factor_becomes_a_column_and_a_tied_one_does_not():
    study = record({"n": [20, 50], "s": [1, 2]}, table={"rows": ["n"], "columns": ["method"]})
    study.summary.insert(1, "case", study.summary["n"] // 10)
    assert table_frame(study).columns.names == ["s", "method"]


def test_labels_digits_only_sd_and_bold():
    table = {
        "labels": {"n": "Size", "b": "B"},
        "digits": {"mse": 1},
        "only": {"method": ["b", "c"]},
    }
    study = record({"n": [20, 50]}, "abc", table=table | {"sd": ["mse"], "bold": ["mse"]})
    frame = table_frame(study)
    assert frame.index.name == "Size"
    assert frame.loc["20", "B"].to_dict() == {"mean": "11.0 (0.2)", "sd": "2.5"}
    assert [entry.number for entry in tables(study)[0].entries() if entry.bold] == [11, 14]


def test_a_published_sd_of_differences_gets_a_place_of_its_own():
    study = compared(record({"n": [20]}), [0, 0])
    study.comparison.loc[1, ["statistic", "ours", "printed"]] = ["sd_diff", 0.5, "0.48"]
    shown = [(entry.value, entry.beneath) for entry in tables(study)[0].entries()]
    assert shown == [("10.00", "10.00"), ("11.00", ""), ("0.50", "0.48")]


def test_paired_differences_curves_and_truncation():
    (entry,) = tables(paired(record({"n": [20]})))[1].entries()
    assert (entry.value, entry.beneath, entry.mark) == ("1.00", "[0.50, 1.50]", "nonzero")
    assert table_frame(curves()).empty
    (short,) = tables(record({"n": list(range(30))}), max_rows=4)
    assert len(short.panels[0].rows) == 4
    assert "first 4 of 30 rows" in short.notes[0]


def test_a_calculation_needs_only_keys_metric_and_mean():
    summary = pd.DataFrame({"set": "a", "metric": ["rows", "share"], "mean": [200, 1 / 3]})
    frame = table_frame(Record(Manifest(), summary, pd.DataFrame()))
    assert frame.to_numpy().tolist() == [["200", "0.3333"]]


@pytest.mark.parametrize(
    ("mean", "mcse", "text"),
    [
        (49.404, 0.21, "49.40"),
        (-1e-4, 0.1, "0.00"),
        (3e-12, 1e-13, "3.000e-12"),
        (1, 1e-17, "1.000000"),
    ],
)
def test_digits_follow_the_standard_error(mean, mcse, text):
    assert formatting.number(mean, formatting.decimals([mean], [mcse])) == text


def test_rms_z_leaves_out_bounds_and_what_is_explained_or_not_comparable():
    study = compared(record({"n": [1, 2, 3]}), [1, -7, 30, 9, 3, math.inf])
    study.comparison.loc[2, ["printed", "printed_bound", "verdict"]] = ["> 150", ">", "agrees"]
    study.comparison.loc[3:4, "verdict"] = ["explained", "none"]
    assert tally(study).rms_z == pytest.approx(5)
    counts = "6 published numbers: 2 agree, 2 differ, 1 explained, 1 not comparable."
    assert counts_in_words(tally(study)) == counts
    assert paragraph(record({"n": [1]})) == ""


def test_a_vector_has_a_table_with_the_names_of_a_series():
    def named(fit, truth):
        return pd.Series(fit, index=["age", "dose"])

    metrics = {"bias": lambda fit, truth: fit, "a": named, "b": named}
    results = run(methods={"m": lambda x: x[:2] * [1, 1e-4]}, metrics=metrics, verify=False)
    table = results.table(rows=["metric", "at"], columns=["n"])
    assert [row[0] for row in table.index] == [
        "bias",
        "bias",
        "a[age]",
        "a[dose]",
        "b[age]",
        "b[dose]",
    ]
    assert table.loc[("bias", "1")].tolist() == table.loc[("a[dose]", "")].tolist()
    with pytest.raises(simstudy.InputError, match="Did you mean 'n'"):
        results.table(rows=["nn"])


def test_the_sd_above_a_printed_one_is_the_sd_that_was_judged():
    study = compared(record({"n": [1]}, table={"sd": ["mse"]}), [0, 0])
    study.comparison.loc[0, ["statistic", "ours"]] = ["sd", 0.77]
    assert "0.77" in table_frame(study).to_string()
