"""Every word and number of a printed table is read, listed or refused."""

import logging

import pytest

import simstudy
from simstudy.analysis.published.reading.headings import Vocabulary
from simstudy.analysis.published.reading.table import read_printed_table
from simstudy.errors import InputError

LEVELS = {"n": [50, 200], "method": ["mean", "best_subset"], "metric": ["mse"]}
FOUR = {(50, "mean"): 0.11, (50, "best_subset"): 0.22}
FOUR |= {(200, "mean"): 0.33, (200, "best_subset"): 0.44}


@pytest.fixture
def read(tmp_path):
    def read(text, levels=LEVELS, measures=None, **keys):
        (tmp_path / "t.txt").write_text(text, encoding="utf-8")
        return read_printed_table(tmp_path / "t.txt", Vocabulary(levels, {}, measures), **keys)

    return read


def matched(table, levels=LEVELS):
    return {
        tuple(level for key, level in entry.keys.items() if key != "metric"): entry.value.value
        for entry in table.entries
        if entry.value and all(level in levels[key] for key, level in entry.keys.items())
    }


PRINTED = {
    "ftable": "    method mean Best subset\nn                          \n"
    "50         0.11        0.22\n200        0.33        0.44",
    "flat ftable": "n   method           \n50  mean         0.11\n    Best subset  0.22\n"
    "200 mean         0.33\n    Best subset  0.44",
    "xtabs": "     method\nn     mean Best subset\n  50  0.11        0.22\n  200 0.33        0.44",
    "array": ", , n = 50\n\n            mse\nmean        0.11\nBest subset 0.22\n\n"
    ", , n = 200\n\n            mse\nmean        0.33\nBest subset 0.44",
    "matrix": "    mean Best subset\n50  0.11        0.22\n200 0.33        0.44",
    "wrapped": "##     n mse.mean\n## 1  50     0.11\n## 2 200     0.33\n"
    "##   mse.best_subset\n## 1            0.22\n## 2            0.44",
    "tibble": "#> # A tibble: 2 x 3\n#>       n  mean `Best subset`\n"
    "#>   <dbl> <dbl>         <dbl>\n"
    "#> 1    50  0.11          0.22\n#> 2   200  0.33          0.44",
    "pandoc": "Table: Errors\n\n   n   `mean`   Best subset\n----  -------  ------------\n"
    "  50     0.11          0.22\n 200     0.33          0.44",
    "grid": "+-----+------+-------------+\n| n   | mean | Best subset |\n"
    "+=====+======+=============+\n"
    "| 50  | 0.11 | 0.22        |\n+-----+------+-------------+\n| 200 | 0.33 | 0.44        |",
    "stata list": "     +--------------------------+\n     |   n   mean   best_subset |\n"
    "     |--------------------------|\n  1. |  50    .11           .22 |\n"
    "  2. | 200    .33           .44 |\n     +--------------------------+",
    "stata table": "       n |      mean  best_subset\n---------+-----------------------\n"
    "      50 |       .11          .22\n     200 |       .33          .44",
    "esttab": "------------------------------\n            (1)          (2)\n"
    "           mean  best_subset\n------------------------------\n"
    "n=50       0.11***      0.22\n         (0.01)       (0.02)\n\n"
    "n=200      0.33         0.44*\n         (0.01)       (0.02)\n------------------------------\n"
    "N          1000         1000\nR2          0.5          0.6\n"
    "Standard errors in parentheses\n* p<0.05, ** p<0.01",
    "prose": "Errors over 1000 runs each\nn mean Best subset\n50 0.11 0.22\n200 0.33 0.44\n"
    "Based on 1000 runs each",
    "unknown row": "n Method mse\n50 mean 0.11\nTrimmed mean 0.9\nBest subset 0.22\n"
    "200 mean 0.33\nBest subset 0.44",
    "unknown column": "  n  mean  Trimmed mean  Best subset\n 50  0.11          0.90         0.22\n"
    "200  0.33          0.80         0.44",
    "unknown panel": "n,mse\nmean\n50,0.11\n200,0.33\nTrimmed mean\n50,0.9\nBest subset\n"
    "50,0.22\n200,0.44",
    "html": "<table><caption>Table 1</caption><tr><th rowspan=2>n<th colspan=2>MSE"
    "<tr><th>mean<th>Best<br>subset<tr><td>50<td><b>0.11</b><sup>*</sup><td>0.22"
    "<tr><td>200<td>0.33<td>0.44</table>",
    "boxes": r"""\begin{tabular}{lrr} n & \shortstack{mean} &
    \begin{tabular}[c]{@{}c@{}}Best\\ subset\end{tabular} \\
    50 & 0.11\sym{**} & \makecell[r]{0.22\\(0.01)} \\
    [1em] 200 & 0.33 & 0.44 \\ \end{tabular}""",
    "multirow": r"""n & method & mse\\ & mean & 0.11\\ \multirow{-2}{*}{\centering 50} &
    best subset & 0.22\\ & mean & 0.33\\ \multirow{-2}{*}{200} & best subset & 0.44\\""",
    "halves": r"""\begin{tabular}{lrr} n & mean & best subset\\ 50 & 0.11 & 0.22\end{tabular}\quad
    \begin{tabular}{lrr} n & mean & best subset\\ 200 & 0.33 & 0.44\end{tabular}""",
}


@pytest.mark.parametrize("name", PRINTED)
def test_what_programs_print_is_read(read, name):
    assert matched(read(PRINTED[name])) == FOUR


@pytest.mark.parametrize(
    ("heading", "level"),
    [
        ("x = .1", 0.1),
        ("x = -.1", -0.1),
        ("x = 0,1", 0.1),
        ("x = 10%", 0.1),
        ("x = 1 000", 1000),
        ("x = 10^3", 1000),
        ("mse .1", 0.1),
        ("mse_-0.1", -0.1),
        ("mse.0.1", 0.1),
    ],
)
def test_a_level_keeps_its_sign_point_and_digits(read, heading, level):
    levels = LEVELS | {"x": [0, 1, -1, 0.1, -0.1, 1000]}
    [entry] = read(f"method\t{heading}\nmean\t0.5", levels).entries
    assert (entry.keys["x"], entry.value.value) == (level, 0.5)


def test_thousands_are_never_taken_for_a_smaller_level(read):
    [entry] = read("method\tn = 1,000\nmean\t0.5", LEVELS | {"n": [1, 2]}).entries
    assert entry.keys["n"] == 1000
    with pytest.raises(InputError, match=r"may mean 1500 or 1\.5"):
        read("method\tn = 1,500\nmean\t0.5", LEVELS | {"n": [1.5, 1500]})


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("n,role,mean\n50,power,0.11", "column 'role'"),
        ("n,mean,role\n50,0.11,power", "column 'role'"),
        ("n,method,reps,value\n50,mean,100,0.11", "column 'reps'"),
        ("n,mean\nHeavy tails\n50,0.11", "'Heavy tails' on row 2"),
        ("method,mse\nn = 50; p = 10\nmean,0.11", "'p = 10'"),
        ("n  mean\n50  0.11\nn  ridge\n200  0.3", "further table at row 3"),
        ("n,mean\n50,0.11\n*200,0.33", "row 3"),
        ("n,mean\n50,0.11 (2.5)\nt statistics in parentheses", "t statistics"),
        ("<table><tr><td>n<td>mean<tr><td>50<td>0.11</table>\n<table><tr><td>x</table>", "row 2"),
        ("|n|mean|\n|-|-|\n|50|0.11|\n\n|a|b|\n|-|-|\n|1|2|", "table or tabular at row 5"),
    ],
)
def test_what_is_left_over_is_listed(read, text, part):
    table = read(text)
    assert matched(table) == {(50, "mean"): 0.11}
    assert not table.entries[0].extras
    assert part in " ".join(table.left_over)


@pytest.mark.parametrize("text", ["n,Bias,SE\n50,0.15,0.2", "metric,50\nBias,0.15\nSE,0.2"])
def test_an_se_beside_a_bias_needs_a_choice(read, text):
    measures = {"bias": "bias", "empirical_se": "empirical_se"}
    levels = LEVELS | {"metric": list(measures), "method": ["mean"]}
    with pytest.raises(InputError, match=r"Monte Carlo error .*empirical_se.*published\.headings"):
        read(text, levels, measures)
    [bias] = read(text, levels, measures, headings={"SE": "mcse"}).entries
    assert bias.extras["se"].value == 0.2
    bias, spread = read(text, levels, measures, headings={"SE": "empirical_se"}).entries
    assert (bias.extras, spread.keys["metric"], spread.value.value) == ({}, "empirical_se", 0.2)


def test_brackets_said_to_hold_sds_need_a_choice(read):
    text = "n,mean\n50,0.11 (0.3)\nNote: standard deviations in parentheses."
    with pytest.raises(InputError, match=r"published\.parentheses=sd"):
        read(text)
    assert read(text, parentheses="sd").entries[0].extras["sd"].value == 0.3


def test_a_run_warns_of_what_is_left_over_and_notes_it(tmp_path, caplog):
    (tmp_path / "t.csv").write_text("n,role,bias\n50,size,0.01")
    methods = {"mean": lambda data: data.mean()}
    study = simstudy.Study(
        lambda rng, n: (rng.normal(size=n), 0.0), {"n": [50]}, methods, measures=["bias"]
    )
    with caplog.at_level(logging.WARNING, "simstudy"):
        results = study.run(40, runner="inline", verify=False, published=tmp_path / "t.csv")
    assert caplog.text.count("the column 'role'") == 1
    assert "column 'role'" in " ".join(str(results).split())


def test_a_first_row_with_a_missing_number_is_no_header(read):
    assert matched(read("n,mean,best_subset\n50,N/A,0.22")) == {(50, "best_subset"): 0.22}


def test_a_word_between_two_labels_is_refused(read):
    with pytest.raises(InputError, match="which words belong to one label"):
        read("method metric value\nbest_subset mse 0.1\nmean CV mse 0.2")


def test_wrapped_parts_keep_a_heading_that_they_share(read):
    part = "n      {}{}\nmethod  Best subset\nmetric\nmse            {}\n"
    text = part.format("          50", "  \\", 0.22) + "\n" + part.format("         200", "", 0.44)
    assert matched(read(text)) == {(50, "best_subset"): 0.22, (200, "best_subset"): 0.44}
