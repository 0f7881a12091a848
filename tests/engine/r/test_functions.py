import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy.fits.parts import coefficients
from simstudy.results import record_of

CODE = """
source("helper.R")
draw <- function(n, shift = -1, scale = sqrt(n)) list(data = rnorm(n, shift, scale), truth = shift)
boot <- function(data, n.draws = 3) {
  cat("noise\\n"); print(data[1]); message("more")
  centre(sample(data, n.draws))
}
error <- function(fit, truth, n) list(error = fit - truth, jitter = runif(1))
"""
STUDY = "plugins: [fit.R]\ndesign: {name: draw, n: [5, 9]}\nreps: 60\nmetrics: [error]\n"
STUDY += "methods: {boot: {n.draws: [2, 4]}}\n"


@pytest.fixture
def study(here, monkeypatch):
    monkeypatch.setenv("STUDY_FOLDER", str(here))  # marks the processes of this test
    Path("fit.R").write_text(CODE)
    Path("helper.R").write_text("centre <- function(x) mean(x)")
    Path("study.yaml").write_text(STUDY)


def r_processes():
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            is_ours = os.environ["STUDY_FOLDER"].encode() in (folder / "environ").read_bytes()
            found += [folder] * (is_ours and b"server.R" in (folder / "cmdline").read_bytes())
        except OSError:
            continue
    return found


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def run(*words):
    return simstudy.run("study.yaml", *words)


def computed(*words):
    return record_of(run("runner=inline", "verify=false", *words)).manifest.computed


def with_method(code):
    Path("fit.R").write_text(f"{CODE}\nboot <- function(data, n.draws) {{ {code} }}")


def test_the_numbers_are_the_same_however_they_are_run(study):
    first = run("jobs=1", "cache=null")
    manifest = record_of(first).manifest
    assert first.failures.empty and not manifest.notes and manifest.versions["R"] >= "4"
    assert first.replications["jitter"].nunique() == 120
    for words in (["jobs=2"], ["runner=dask", "jobs=2"]):
        pd.testing.assert_frame_equal(run("cache=null", *words).replications, first.replications)
    wait_until(lambda: not r_processes())


def test_a_killed_run_leaves_no_r_and_resumes(study):
    with_method(
        "if (file.exists('hang') && (calls <<- calls + 1) > 80) "
        "{ file.create('hung'); Sys.sleep(99) }; mean(data)"
    )
    Path("fit.R").write_text(Path("fit.R").read_text() + "\ncalls <- 0")
    Path("hang").touch()
    command = [sys.executable, "-m", "simstudy", "run", "study.yaml", "jobs=1"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        wait_until(Path("hung").exists)
        driver.send_signal(signal.SIGKILL)
    wait_until(lambda: not r_processes())
    Path("hang").unlink()
    resumed = run("runner=inline")
    assert 0 < record_of(resumed).manifest.computed < 120 and not r_processes()
    pd.testing.assert_frame_equal(
        resumed.replications, run("runner=inline", "cache=null").replications
    )


def test_edits_recompute(study):
    with_method("centre(data) + scan(paste0('off', 'set.txt'), quiet = TRUE)")
    Path("offset.txt").write_text("1\n")
    os.utime("offset.txt", (0, 0))
    assert [computed(), computed()] == [120, 0]
    for file, text in [("helper.R", "centre <- median"), ("offset.txt", "2\n")]:
        Path(file).write_text(text)
        assert computed() == 120


@pytest.mark.parametrize("use", ["tiny::one()", "getExportedValue(paste0('ti', 'ny'), 'one')()"])
def test_a_new_version_of_a_package_recomputes(study, monkeypatch, here, use):
    def install(version):
        for folder in ("tiny/R", "library"):
            Path(folder).mkdir(parents=True, exist_ok=True)
        Path("tiny/DESCRIPTION").write_text(f"Package: tiny\nVersion: {version}\n")
        Path("tiny/NAMESPACE").write_text("export(one)\n")
        Path("tiny/R/one.R").write_text("one <- function() 1\n")
        command = ["R", "CMD", "INSTALL", "--no-test-load", "-l", "library", "tiny"]
        subprocess.run(command, check=True, capture_output=True)

    monkeypatch.setenv("R_LIBS", str(here / "library"))
    with_method(use)
    install("1.0")
    assert [computed(), computed()] == [120, 0]
    install("1.1")
    assert computed() == 120


def test_the_audit_sees_kept_state(study):
    Path("helper.R").write_text("k <- 0; centre <- function(x) k <<- k + 1")
    assert "'boot'" in " ".join(record_of(run("runner=inline", "verify=true")).manifest.notes)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("stop('no luck')", "RError: no luck"),
        ("tools::pskill(Sys.getpid(), 9)", "R died"),
        ("quit()", "R died"),
        ("repeat {}", "Timed out"),
    ],
)
def test_a_fault_is_one_counted_failure(study, fault, message):
    words = (
        "runner=inline",
        "where.n=5",
        "where.n.draws=2",
        "reps=12",
        "cache=null",
        "verify=false",
    )
    with_method("data[1]")
    errors = run(*words).replications["error"]
    with_method(f"if (data[1] + 1 > {float(errors.max()) - 1e-9!r}) {fault}; data[1]")
    found = run(*words, "timeout=2")
    assert found.failures["rep"].tolist() == [errors.argmax()]
    assert message in found.failures["message"][0]


def test_warnings_and_tracebacks_are_rs_own(cli, study):
    Path("helper.R").write_text(
        "centre <- function(x) {\n  warning('careful')\n  if (x[1] > 0) stop('too large') else 1\n}"
    )
    assert "RWarning: careful" in cli("run", "study.yaml", "runner=inline", "out=o")[2]
    first = simstudy.load("o").failures.iloc[0]
    _, out, err = cli("replay", "o", "--cell", first["cell"], "--rep", first["rep"])
    assert "centre(sample(data, n.draws)) at fit.R:6" in out + err and "helper.R:3" in out + err


def test_r_and_python_share_the_data(study):
    Path("ols.R").write_text(
        "ols <- function(data) { b <- coef(lm(data$y ~ data$X))\n"
        "list(intercept = b[1], coef = b[-1]) }"
    )
    from sklearn.linear_model import LinearRegression

    def total(fit, truth):
        coef, intercept = coefficients(fit)
        return coef @ truth.coef + intercept

    methods = {"r": simstudy.r("ols.R", "ols"), "python": LinearRegression()}
    grid = {"n": 30, "p": 4, "p_star": 2, "snr": 2}
    found = simstudy.Study("sparse_linear", grid, methods, {"total": total}).run(5, runner="inline")
    assert found.paired("python")["diff"].item() == pytest.approx(0, abs=1e-10)


def test_faults_in_the_file_are_refused_at_once(cli, study, monkeypatch):
    assert (
        "Unknown setting 'n.draw'"
        in cli("run", "study.yaml", "methods.boot={name:boot,n.draw:1}")[2]
    )
    Path("helper.R").write_text("centre <- function(x) {")
    status, _, err = cli("run", "study.yaml")
    assert status == 2 and "Cannot load fit.R" in err and "helper.R:2" in err
    monkeypatch.setattr(shutil, "which", lambda name: None)
    status, _, err = cli("run", "study.yaml")
    assert status == 2 and "Install R" in err
