import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

PLUGINS = """
import numpy as np, simstudy

@simstudy.design
def draws(rng, n, mu=1.0, wild=0.0):
    return rng.normal(mu, 1, n) + wild * (rng.random() < 0.004), 0.0

@simstudy.method
def average(data, times=1.0):
    return times * data.mean()

@simstudy.metric
def value(fit, truth):
    return fit

@simstudy.metric
def large(fit, truth):
    return float(fit > 1.1)
"""
STUDY = """
plugins: [plugins.py]
design: {name: draws, n: [10, 20, 30, 40, 50, 60]}
methods: [average]
metrics: [value]
reps: 400
runner: inline
published: paper.csv
"""
SIZES = [10, 20, 30, 40, 50, 60]


@pytest.fixture
def study(here):
    Path("plugins.py").write_text(PLUGINS)
    Path("study.yaml").write_text(STUDY)
    paper(np.random.default_rng(0).normal(1, 1 / np.sqrt(400 * np.array(SIZES))).round(4))


def paper(values, sizes=SIZES):
    pd.DataFrame({"n": sizes, "average": values}).to_csv("paper.csv", index=False)


def flat(text):
    return " ".join(text.split())


def test_check_follows_the_table_and_the_outcome_is_kept(cli, study):
    status, out, _ = cli("run", "study.yaml", "--check", "out=good")
    assert status == 0 and "the table is reproduced (p = " in flat(out)
    paper((1 + 2.5 * np.sqrt(2 / 400 / np.array(SIZES))).round(4))
    status, out, _ = cli("run", "study.yaml", "--check", "out=bad")
    assert status == 1 and "not reproduced (p < 0.001)" in flat(out) and "off together" in flat(out)
    Path("bad/replications.parquet").unlink()
    assert "not reproduced (p < 0.001)" in flat(cli("report", "bad")[1])


def test_several_tables_end_in_a_summary_and_one_page(cli, study):
    Path("wrong.yaml").write_text(STUDY.replace("draws,", "draws, mu: 2,"))
    status, out, _ = cli("run", "study.yaml", "wrong.yaml", "--check")
    right, wrong, page = map(flat, out.splitlines()[-3:])
    assert status == 1 and right.endswith(" reproduced All 6 published numbers agree.")
    assert wrong.startswith("wrong not reproduced")
    assert Path(page.removeprefix("One page for all: ")).read_text().count("As a whole") >= 2


def test_the_page_for_all_replaces_no_file_of_the_users(cli, study):
    Path("report.html").write_text("mine")
    for name in "ab":
        Path(f"{name}.yaml").write_text(f"{STUDY}out: {name}")
    assert cli("run", "a.yaml", "b.yaml")[0] == 0
    assert Path("report.html").read_text() == "mine"


def test_a_long_vector_is_abridged_everywhere(cli, study):
    Path("plugins.py").write_text(PLUGINS.replace("wild=0.0", "wild=0.0, beta=()"))
    beta = list(range(1000))
    Path("study.yaml").write_text(STUDY.replace("draws,", f"draws, beta: [{beta}],"))
    texts = [cli(command, "study.yaml", "out=o")[1] for command in ("show", "run")]
    texts += [Path("o", name).read_text() for name in ("report.html", "table.md", "table.tex")]
    assert not any("996, 997" in flat(text) for text in texts)
    assert "1,000 values" in flat(texts[1])


def test_the_outcome_is_the_same_for_any_jobs(cli, study):
    cli("run", "study.yaml", "out=one", "cache=null")
    cli("run", "study.yaml", "out=two", "cache=null", "runner=joblib", "jobs=2")
    one, two = (json.loads(Path(f, "manifest.json").read_text()) for f in ("one", "two"))
    assert one["table_test"] == two["table_test"] and one["table_test"]["p"] > 0


def test_an_agreement_that_could_hardly_fail_is_not_counted(cli, study):
    paper([0.001] * 6)
    Path("study.yaml").write_text(STUDY.replace("draws,", "draws, mu: 0,"))
    out = flat(cli("run", "study.yaml", "out=o")[1])
    assert "0 agree" in out and "6 too imprecise" in out and "inconclusive" in out
    assert set(simstudy.load("o").comparison["note"]) == {"too imprecise"}


def test_our_own_outlier_buys_no_tick(study):
    Path("study.yaml").write_text(STUDY.replace("draws,", "draws, wild: 2000,"))
    paper([1.001, 1.001, 1.001, 1.001, 1.001, 500.001])  # a wide range, which excuses nothing
    found = simstudy.run("study.yaml").comparison[:5]
    swollen = found[found["ours"] > 3]
    assert len(swollen) and set(swollen["note"]) == {"too imprecise"}


def test_a_bare_zero_has_the_decimals_of_its_column(study):
    Path("paper.csv").write_text("n,average\n10,0.3759\n20,0.3274\n30,0\n")
    Path("study.yaml").write_text(STUDY.replace("[value]", "[large]"))
    assert simstudy.run("study.yaml").comparison["verdict"].tolist()[-1] == "differs"


def test_rows_that_match_nothing_are_reported_first_and_last(cli, study):
    paper([1.001, 1.001], [10, 15])
    _, out, err = cli("run", "study.yaml")
    assert "nothing in the study matches 1 of its 2 numbers, such as row 3" in err
    assert "1 published number matches no cell." in flat(out)


def test_a_users_own_reading_is_not_called_our_inference(cli, study):
    rule = "readings: {printed: [{set: {design.mu: 1.0}, why: My own guess.}]}"
    Path("study.yaml").write_text(STUDY + rule)
    out = cli("run", "study.yaml")[1]
    assert "My own guess." in out and "unconfirmed" not in out


def test_infer_finds_a_planted_setting(cli, study):
    status, out, _ = cli("infer", "study.yaml", "design.mu=0.8,0.9,1,1.1,1.2", "out=found")
    ranking = pd.read_csv("found/candidates.csv")
    assert list(ranking) == ["design.mu", "rms_z", "p", "p_held_out"]
    assert (
        ranking["design.mu"][0] == 1 and ranking["p_held_out"][0] > 0.001 > ranking["p"][1:].max()
    )
    assert status == 0 and "Only design.mu=1 fits" in out and Path("found/candidates.png").exists()


def test_infer_says_when_none_fits(cli, study):
    assert "none fits" in cli("infer", "study.yaml", "design.mu=0.8,0.9,1.1,1.2")[1]


def test_infer_says_what_the_table_cannot_tell_apart(cli, study):
    out = cli("infer", "study.yaml", "design.mu=1,2", "methods.average.times=1,0.5")[1]
    tied = next(line for line in out.splitlines() if "cannot tell apart" in line)
    assert tied.count("design.mu=") == 2 and "design.mu=2 methods.average.times=0.5" in tied


def test_a_fit_on_one_half_alone_is_exposed(cli, study):
    paper([1.001, 1.301, 1.301, 1.001, 1.301, 1.001])
    out = cli("infer", "study.yaml", "design.mu=1,1.3", "out=o")[1]
    best = pd.read_csv("o/candidates.csv").iloc[0]
    assert best["design.mu"] == 1 and best["p"] > 0.001 > best["p_held_out"] and "none fits" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["design.n=[10,20]"], "needs candidates"),
        (["design.mu=1,2", "published=null"], "published=FILE"),
        (["design.mu=1,2", "reps=10"], "Raise reps"),
        (["design.mu=1,2", "out=paper.csv"], "is a file"),
        (["design.nu=1,2"], "nu"),
    ],
)
def test_infer_refuses_before_simulating(cli, study, words, message):
    status, _, err = cli("infer", "study.yaml", *words)
    assert status == 2 and message in err and not Path("results").exists()


def test_show_lists_each_number_with_its_cell(cli, study):
    Path("paper.csv").write_text("n,average\n20,100.1% (0.2)\n25,1.0\n")
    out = flat(cli("show", "study.yaml")[1])
    assert "2 1.001, se 0.002 n = 20, method = average cell 1, average" in out
    assert "3 1.0 n = 25, method = average no cell" in out


def test_show_matches_metrics_as_a_run_does_and_lists_the_rest(cli, study):
    Path("paper.csv").write_text("n,role,method,Width\n20,size,average,0.8\n")
    out = flat(cli("show", "study.yaml")[1])
    assert "metric = Width no cell" in out
    assert "the column 'role'" in out
