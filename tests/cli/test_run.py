import json
import re
import shlex
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import simstudy
from simstudy.cli.run import prepare
from tests.toys import STUDY, computed, hear_ctrl_c, values, write_study

TABLE1 = ("run", "ohishi2020/table1", "runner=inline")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "simstudy", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "run" in done.stdout and "simstudy.cli" in done.stderr
    assert not any(name in done.stderr for name in ("numba", "matplotlib", "sklearn", "numpy"))


def test_a_sweep_is_one_table_in_a_folder_of_its_own(cli, here):
    assert cli(*TABLE1, "reps=200", "out=results/ohishi2020/table1")[0] == 0
    before = snapshot(here / "results/ohishi2020/table1")
    status, out, _ = cli(*TABLE1, "-m", "reps=200", "design.rho_y=0.1,0.5,0.7")
    assert status == 0 and out.count("Table 1") == 1
    assert snapshot(here / "results/ohishi2020/table1") == before
    swept = simstudy.load("results/ohishi2020/table1-reps=200-design.rho_y=0.1,0.5,0.7")
    assert swept.summary()["rho_y"].unique().tolist() == [0.1, 0.5, 0.7]
    assert set(swept.comparison["rho_y"]) == {0.5} and len(swept.comparison) == 108


def test_overridden_settings_are_not_compared(here):
    common = (*TABLE1[1:], "reps=50", "where.k=5")
    tight = simstudy.run(*common, "methods.gic.tol=1e-6,3e-3").comparison
    assert set(tight[tight["verdict"] == "none"]["tol"]) == {1e-6}
    assert (tight["verdict"] == "none").sum() == 18
    assert set(simstudy.run(*common, "design.rho_x=0.5").comparison["verdict"]) == {"none"}
    assert set(simstudy.run(*common, "design.rho_x=0.99").comparison["verdict"]) == {"agrees"}


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("ohishi2020/tabel1", "Did you mean 'ohishi2020/table1'"),
        ("missing.yaml", "no file missing.yaml"),
        ("rho_y=0.3", "Write design.rho_y=0.3"),
        ("--reps 20", "such as reps=200"),
        ("design.k=5, 15", "no space after a comma: design.k=5,15"),
        ("methods.gcp.criterion=gpc", "Did you mean 'gcp'"),
        ("rep=3", "Did you mean 'reps'"),
        ("+nonsense=3", "Unknown key 'nonsense'"),
        ("reps=0", "reps must be a whole number from 1"),
        ("reps=abc", "reps must be a whole number"),
        ("reps=10,20", "only design.*"),
        ("jobs=0", "jobs must be"),
        ("methods=[gcp,gicc]", "Did you mean 'gic'"),
        ("methods=[]", "at least one method"),
        ("methods.gic.alpah=3", "Did you mean 'alpha'"),
        ("methods.gic.alpha=-1", "alpha"),
        ("methods.gic.solver=iterate", "Did you mean 'iteration'"),
        ("+methods.new.name=generalised_ridge", "Did you mean 'generalized_ridge'"),
        ("metrics=[relative_mes]", "Did you mean 'relative_mse'"),
        ("metrics.rmes.name=rnre", "Did you mean 'rmse'"),
        ("design.rho=0.1", "Did you mean 'rho_"),
        ("+design.nn=1", "Did you mean 'n'"),
        ("design.n=abc", "takes numbers"),
        ("design.n=50.5", "a whole number"),
        ("design.k=range(5,1)", "is empty"),
        ("design.k=range(1,1000000000000)", "more than"),
        ("design.k=5,5", "twice"),
        ("design.k=[5", "brackets"),
        ("design.k=50", "k=50"),
        ("design.rho_y=1.5", "rho_y"),
        ("where.k=7", "Choose from: 5, 15, 25"),
        ("where.kk=5", "Did you mean 'k'"),
        ("reading=print", "Did you mean 'printed'"),
        ("runner=jolib", "Did you mean 'joblib'"),
        ("baseline=gpc", "Unknown baseline"),
        ("published=none.csv", "none.csv"),
        ("data=.", "reads no data"),
        ("seed=${oc.env:HOME}", "give a value"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, here, words, advice):
    status, out, err = cli("run", "ohishi2020/table1", *words.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert advice in err
    assert not list(here.iterdir())


def test_ranges_are_exact_and_tied_factors_move_together(cli, here):
    study = write_study(here, study=STUDY.replace("n: [5, 20]", '"n, mu": [[5, 0], [20, 1]]'))
    assert "where.n=" in cli("run", study, "design.n=7")[2]
    assert simstudy.run(study, "where.n=20").summary()["mu"].tolist() == [1, 1]
    swept = simstudy.run(study, "design.n=1e1", "design.mu=range(0,0.9,0.3)")
    assert swept.summary()["mu"].unique().tolist() == [0, 0.3, 0.6]


def test_readings_apply_to_some_cells_and_are_stated(cli, here):
    readings = """readings:
  printed:
    - {where: {n: 5}, set: {methods.average.shift: 100}, why: A shift.}
"""
    study = write_study(here, study=STUDY + readings)
    assert "A shift." in cli("run", study)[1]
    assert (simstudy.load("results/toy").summary()["mean"] > 50).tolist() == [True] + [False] * 3
    for word in ("reading=described", "methods.average.shift=0"):
        assert (simstudy.run(study, word).summary()["mean"] < 50).all()


def test_a_failure_is_reported_and_replays(cli, here):
    flaky = """
    @simstudy.method
    def middle(data):
        if data[0] > 1:
            raise ValueError(f"saw {data[0]}")
        return 0.0
    """
    status, out, _ = cli("run", write_study(here, flaky))
    message = simstudy.load("results/toy").failures["message"][0]
    assert status == 0 and message in out
    status, out, err = cli(*shlex.split(out.split("Replay it with: simstudy ")[1].splitlines()[0]))
    assert status == 0 and message in out and "Traceback" in err
    expected = values(simstudy.load("results/toy"), "miss", cell=1, method="average")[7]
    assert f"miss={expected}" in cli("replay", "results/toy", "--cell", 1, "--rep", 7)[1]


def test_the_folder_is_complete_and_reports_without_its_replications(cli, here):
    out = here / "my résults [1]"
    cli(*TABLE1, "reps=30", "where.k=5", f"out={out}")
    manifest = json.loads((out / "manifest.json").read_text())
    assert manifest["format"] == 1 and "numpy" in manifest["versions"]
    before = snapshot(out)
    assert not any(str(here).encode() in content for content in before.values())
    assert len(pd.read_parquet(out / "replications.parquet")) == 3 * 18 * 30
    for name in ("replications.parquet", "table.md", "table.tex", "report.html"):
        (out / name).unlink()
    assert cli("report", out)[0] == 0
    del before[out / "replications.parquet"]
    assert snapshot(out) == before
    with pytest.raises(simstudy.InputError, match="no replications"):
        simstudy.load(out).paired("gcp")


def test_list_and_show(cli, here):
    listed = cli("list")[1]
    assert all(
        name in listed for name in ("ohishi2020/table1", "collinear", "relative_mse", "seconds")
    )
    cli("run", write_study(here))
    status, out, _ = cli("show", "toy.yaml", "reps=100")
    assert status == 0 and "120 of 200 still to do" in out and "Estimated" in out


def test_ctrl_c_stops_and_the_same_command_goes_on(here):
    slow = """
    @simstudy.method
    def middle(data):
        __import__("time").sleep(0.01)
        return data[0]
    """
    study = write_study(here, slow, STUDY.replace("inline", "joblib").replace("40", "150"))
    command = [sys.executable, "-m", "simstudy", "run", str(study)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c
    ) as process:
        while not list(here.glob("results/cache/*/*.batch")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        err = process.communicate(timeout=30)[1]
    assert process.returncode == 130 and "Traceback" not in err and "goes on" in err
    resumed = simstudy.run(study)
    assert 0 < computed(resumed) < 300
    assert values(resumed, "miss", method="average") == values(
        simstudy.run(study, "cache=null", "methods=[average]", "runner=inline"), "miss"
    )


def test_the_command_line_chooses_the_runner_whatever_the_file_says(here):
    (here / "own.yaml").write_text(
        "defaults: [/experiment/ohishi2020/table1, _self_]\nrunner: inline"
    )
    [experiment] = prepare(["own.yaml", "runner=joblib"])
    assert experiment.config.runner == {"name": "joblib"}
    (here / "runner").mkdir()
    (here / "runner/lab.yml").write_text("name: dask\naddress: null")
    [experiment] = prepare(["own.yaml", "runner=lab", "runner.address=there"])
    assert experiment.config.runner == {"name": "dask", "address": "there"}


def test_metrics_are_chosen_by_label_and_keep_their_departures(here):
    common = ("ninomiya2016/table3", "reps=40", "where.model=M1", "where.n=25", "runner=inline")
    whole, part = simstudy.run(*common), simstudy.run(*common, "metrics=[kl,size]")
    assert part.summary()["metric"].unique().tolist() == ["kl", "size"]
    assert values(part, "kl") == values(whole, "kl")
    assert set(part.comparison.query("metric == 'kl' and statistic == 'mean'")["verdict"]) == {
        "agrees"
    }
    assert len(simstudy.run(*common, "metrics=[fp_rate]").summary()) == 3
    replaced = simstudy.run(*common, "metrics.fn_rate.name=fdr").comparison
    assert set(replaced["verdict"]) == {"none"}


def test_data_leave_no_trace_in_an_experiment_that_reads_none(here):
    first, _ = prepare(["ninomiya2016/table1", "ninomiya2016/bias", "data=.", "reading=described"])
    assert first.config.out.name == "table1-reading=described"
    assert "data" not in first.manifest.command


@pytest.mark.parametrize("metrics", ["[rnre]", "{rnre: rnre}"])
@pytest.mark.parametrize("base", ["ohishi2020/table7", "holter2023/table1"])
def test_a_file_gives_its_metrics_as_a_list_or_a_mapping_whatever_it_builds_on(here, base, metrics):
    (here / "own.yaml").write_text(f"defaults: [/experiment/{base}, _self_]\nmetrics: {metrics}")
    [experiment] = prepare(["own.yaml"])
    merged = base.startswith("ohishi") and metrics.startswith("{")
    assert list(experiment.plan.cells[0].metrics) == ["rmse"] * merged + ["rnre"]


def test_one_page_tells_the_runs_of_an_experiment_apart(cli, here):
    study = write_study(here)
    names = ["a/table2", "a/table2-reading=described", "a/table10", "b/table1"]
    for name in names:
        simstudy.run(study, f"out=all/{name}")
    (here / "all/Cache").mkdir()
    for words in ["all"], ["all/Cache", "all/a", "all/b"]:
        assert cli("report", *words)[0] == 0
        page = here / "all/report.html"
        assert re.findall(r'<a href="#study-\d">(.*?)</a>', page.read_text("utf-8")) == names
        page.unlink()
    assert cli("report", "all/Cache")[0] == cli("report", "all/a", "all/c")[0] == 2


def test_a_check_that_compares_nothing_fails(cli):
    status, _, said = cli(*TABLE1, "reps=20", "where.k=5", "--check")
    assert status == 1 and "could compare no number" in said


def test_a_papers_own_plugins_are_listed_under_it(cli):
    general, _, rest = cli("list", "designs")[1].partition("Designs of ")
    assert "train_test" in general and "collinear" not in general
    assert rest.split("Designs of ohishi2020:")[1].split()[0] == "collinear"
