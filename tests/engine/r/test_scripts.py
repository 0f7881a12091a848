"""Each R file runs as its own script, with the driver's settings and the project's library."""

import bz2
import json
import lzma
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import simstudy
from tests.engine.r.test_functions import r_processes, wait_until
from tests.toys import computed, normal


def r(code, name="f", file="a.R"):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(code)
    return simstudy.r(file, name)


def run(methods, design=normal, metrics=None, reps=30, **options):
    study = simstudy.Study(design, {}, methods, metrics)
    return study.run(reps, **{"runner": "inline", "verify": False} | options)


def means(results):
    assert results.failures.empty, results.failures["message"][0]
    return results.summary()["mean"].tolist()


def test_one_files_state_cannot_reach_another(here):
    probe = "f <- function(data) c(getOption('digits'), exists('bs'), exists('own'))"
    loud = r(f"options(digits = 3); library(splines); own <- 1\n{probe}", file="loud.R")
    assert means(run({"loud": loud, "quiet": r(probe)})) == [3, 1, 1, 7, 0, 0]


def test_a_file_is_an_ordinary_script(here):
    Path("lib").mkdir()
    Path("lib/outer.R").write_text("source('inner.R')$value + 1")
    Path("lib/inner.R").write_text("40")
    code = """
    rm(list = ls()); closeAllConnections()
    sourced <- source('lib/outer.R', chdir = TRUE)$value
    is_global <- identical(environment(), globalenv())
    f <- function(data) c(sourced, is_global, length(commandArgs(TRUE)), length(ls(globalenv())))
    """
    assert means(run([r(code)])) == [41, 1, 0, 3]


def test_warn_2_makes_errors_of_warnings(here):
    results = run(
        [r("options(warn = 2); f <- function(data) { if (data[1] > 0) warning('w'); 1 }")]
    )
    assert results.warnings.empty and "converted from warning" in results.failures["message"][0]


@pytest.mark.parametrize(
    ("keep", "kept"),
    [
        ("k <<- x", "k"),
        ("options(k = x)", "getOption('k')"),
        ("assign('k', x, all$e)", "all$e$k"),
        ("memory(x)", "memory()"),
    ],
)
def test_functions_that_share_a_variable_are_called_in_turn(here, keep, kept):
    code = f"""
    k <- NULL; all <- list(e = new.env())
    memory <- local({{ k <- NULL; function(x = k) k <<- x }})
    draw <- function() {{ x <- rnorm(1); if (x > 1.5 || length({kept})) {keep}; list(x, 0) }}
    f <- function(data) if (length({kept})) {kept} - data else 0
    """
    results = run([r(code)], r(code, "draw"), reps=300)
    assert set(results.replications["estimate"]) == {0}


def test_a_fit_means_the_same_to_a_metric_in_another_file(here):
    method = r(
        "library(splines); power <- 2; bend <- function(x) x^power\n"
        "f <- function(data) { x <- 1:5; z <- data[x]; y <- x^2; lm(y ~ bend(x) + ns(z, 1)) }"
    )
    code = "bend <- function(x) 0; g <- function(fit) predict(fit, data.frame(x = 7, z = 0))"
    assert means(run([method], metrics=[r(code, "g", "b.R")])) == pytest.approx([49])


@pytest.mark.parametrize(
    "value",
    [
        "Vectorize(own)",
        "(function(g) function(x) g(x))(own)",
        "local({ e <- new.env(); e$g <- function(x) own(x); function(x) e$g(x) })",
        "{ x <- 1:5; y <- own(x) + data[x] / 1e9; m <- nls(y ~ a * own(x), start = c(a = 2));"
        " function(x) predict(m, list(x = x)) }",
    ],
    ids=["vectorized", "factory", "environment", "nls"],
)
def test_a_function_keeps_its_own_files_objects(here, value):
    method = r(f"k <- 2; own <- function(x) k * x; f <- function(data) list(g = {value})")
    metric = r("k <- 100; own <- function(x) 0; g <- function(fit) fit$g(3)", "g", "b.R")
    assert means(run([method], metrics=[metric], reps=2)) == pytest.approx([6])


def test_python_code_passes_an_r_value_on_unchanged(here):
    code = """
    draw <- function() list(data.frame(g = C(gl(2, 2), contr.sum), y = c(1, 1, 5, 5)), 0)
    f <- function(data) coef(lm(y ~ g, data))[[2]]
    """
    method = r(code)
    results = run({"wrapped": lambda data: method(data)}, r(code, "draw"), reps=2)
    assert means(results) == pytest.approx([-2])


def test_what_is_sourced_in_a_call_or_listed_is_watched_for_every_method(here):
    code = """
    setwd(dirname(sub('--file=', '', grep('--file=', commandArgs(), value = TRUE))))
    count <- length(list.files('parts'))
    f <- function(data) { source(paste0('help', 'er.R'), local = TRUE); k + count }
    g <- function(data) f(data)
    """
    Path("parts").mkdir()
    for k, part, expected in [(1, "a", 2), (2, "a", 3), (2, "b", 4)]:
        Path("helper.R").write_text(f"k <- {k}")
        Path("parts", part).touch()
        assert means(run([r(code), r(code, "g")], reps=2, cache="cache")) == [expected] * 2


def test_each_call_of_a_request_keeps_its_seed_error_and_warnings(here):
    code = """
    draw <- function() { x <- rnorm(3); if (x[3] > 1.8) stop('no data'); list(data = x, truth = 0) }
    f <- function(data) {
      if (data[1] > 0) warning('positive')
      if (data[1] > 1) stop('too large')
      if (data[2] > 2) tools::pskill(Sys.getpid(), 9)
      runif(1)
    }
    g <- function(fit, truth) { if (fit > 0.9) stop('bad score'); fit + runif(1) }
    """
    metrics = {"g": r(code, "g"), "python": lambda fit, truth: np.random.random()}  # noqa: NPY002
    options = {"methods": [r(code)], "design": r(code, "draw"), "metrics": metrics, "reps": 120}
    together, alone = run(**options), run(**options, timeout=60)
    assert together.replications.equals(alone.replications)
    assert together.warnings.equals(alone.warnings) and together.failures["message"].nunique() == 4


def test_a_seed_gives_the_numbers_of_1_1_0(here):
    code = """
    draw <- function() list(data = rnorm(1), truth = 0)
    f <- function(data) c(data, runif(1))
    g <- function(fit, truth) c(fit, runif(1))
    """
    found = run([r(code)], r(code, "draw"), [r(code, "g")], reps=3).replications
    assert found.filter(like="g[").to_numpy()[2].tolist() == [
        -1.1701850157818439,
        0.7554399219807237,
        0.053715481888502836,
    ]


@pytest.mark.parametrize(
    "choice", ['"L\'Ecuyer-CMRG"', "normal.kind = 'Box-Muller'", "'Wichmann-Hill'"]
)
def test_the_files_kind_of_generator_is_used_and_seeded(here, choice):
    code = f"RNGkind({choice}); kind <- RNGkind()\n"
    code += "f <- function(data) rnorm(1) / identical(RNGkind(), kind)"
    first, second = run([r(code)], out="out"), run([r(code)], reps=7, timeout=60)
    assert first.failures.empty and first.replications["estimate"].nunique() == 30
    assert first.replications[:7].equals(second.replications)
    settings = json.loads(Path("out/manifest.json").read_text())["r_settings"]
    assert choice[-6:-1] in settings["generator"]


def test_workers_use_the_drivers_collation_and_time_zone(here, monkeypatch):
    code = "f <- function(data) c(order(c('B', 'a'))[1], as.numeric(as.POSIXct('1970-01-01')))"
    for locale, other, zone, offset in [
        ("C", "C.UTF-8", "Asia/Tokyo", -9),
        ("C.UTF-8", "C", "UTC", 0),
    ]:
        monkeypatch.setenv("LC_ALL", locale)
        monkeypatch.setenv("TZ", zone)
        method = r(code)
        command = ["Rscript", "-e", "cat(order(c('B', 'a'))[1])"]
        first = int(subprocess.run(command, capture_output=True).stdout)
        monkeypatch.setenv("LC_ALL", other)
        monkeypatch.setenv("TZ", "America/Lima")
        assert means(run([method], reps=2)) == [first, offset * 3600]


def test_shards_under_other_settings_are_not_merged(cli, monkeypatch):
    Path("a.R").write_text("draw <- function() list(rnorm(1), 0); f <- function(data) data")
    Path("s.yaml").write_text(
        "{plugins: [a.R], design: draw, methods: [f], reps: 4, verify: false}"
    )
    for shard, zone in [("1/2", "UTC"), ("2/2", "Asia/Tokyo")]:
        monkeypatch.setenv("TZ", zone)
        assert cli("run", "s.yaml", "runner=inline", f"shard={shard}")[0] == 0
    status, _, err = cli("run", "s.yaml", "--collect")
    assert status == 1 and "Shard 1 ran R with the time zone UTC" in err


def test_the_profile_and_a_renv_project_are_used_and_counted(here):
    Path("project/renv/library").mkdir(parents=True)
    Path("project/renv/activate.R").write_text(".libPaths(c('renv/library', .libPaths()))")
    code = "f <- function(data) c(getOption('digits'), grepl('renv', .libPaths()[1]))"
    for digits in (4, 5):
        Path(".Rprofile").write_text(f"options(digits = {digits})")
        assert means(run([r(code, file="project/a.R")], cache="cache")) == [digits, 1]
    Path("project/renv/activate.R").write_text("renv_bootstrap_download <- function() NULL")
    with pytest.raises(simstudy.InputError, match=r"renv::restore"):
        r(code, file="project/a.R")


def write_zip(path, content):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("x", content)


@pytest.mark.parametrize(
    ("connection", "write"),
    [
        ("bzfile(name)", lambda path, x: path.write_bytes(bz2.compress(x))),
        ("xzfile(name)", lambda path, x: path.write_bytes(lzma.compress(x))),
        ("unz(name, 'x')", write_zip),
        ("pipe(paste('cat', name))", Path.write_bytes),
        ("url(paste0('file://', normalizePath(name)))", Path.write_bytes),
    ],
    ids=["bzfile", "xzfile", "unz", "pipe", "url"],
)
def test_a_file_is_watched_through_any_connection_after_setwd(here, connection, write):
    Path("inputs").mkdir()
    code = f"""
    setwd('inputs'); name <- paste0('val', 'ue')
    at_start <- scan(paste0('sta', 'rt'), quiet = TRUE)
    f <- function(data) {{ con <- {connection}; on.exit(close(con)); as.numeric(readLines(con)) }}
    g <- function(data) at_start
    """
    for value, start, work in [(1, 5, 3), (1, 5, 0), (2, 5, 3), (2, 6, 3)]:
        if work:
            write(Path("inputs/value"), b"%d\n" % value)
            Path("inputs/start").write_text(f"{start}\n")
            os.utime("inputs/value", (value, value))
            os.utime("inputs/start", (start, start))
        results = run([r(code), r(code, "g")], reps=3, cache="cache")
        assert (means(results), computed(results)) == ([value, start], work)


def test_running_out_of_memory_is_tried_again(here, monkeypatch):
    method = r("f <- function(data) { if (data[1] > 1) numeric(4e7); 1 }")
    monkeypatch.setenv("R_MAX_VSIZE", "200Mb")
    assert len(run([method], reps=12, cache="cache").failures) > 0
    monkeypatch.delenv("R_MAX_VSIZE")
    assert run([method], reps=12, cache="cache").failures.empty


def test_a_crash_prints_a_line_and_a_dotted_argument_can_be_set(cli):
    Path("a.R").write_text(
        "draw <- function() list(rnorm(1), 0)\n"
        "f <- function(data, conf.level = 1) {\n"
        "if (data > 1) tools::pskill(Sys.getpid(), 11); conf.level }"
    )
    Path("s.yaml").write_text(
        "{plugins: [a.R], design: draw, methods: [f], reps: 12, verify: false}"
    )
    status, out, err = cli("run", "s.yaml", "runner=inline", "methods.f.conf.level=0.9", "out=o")
    assert status == 0 and "crashed with SIGSEGV" in out and "Traceback" not in err
    assert simstudy.load("o").summary()["mean"].item() == pytest.approx(0.9)


def test_five_files_on_two_workers_leave_no_process_after_a_kill(here, monkeypatch):
    monkeypatch.setenv("STUDY_FOLDER", str(here))
    Path("f0.R").write_text("draw <- function(n) list(rnorm(1), 0)")
    for index in range(1, 5):
        Path(f"f{index}.R").write_text(f"m{index} <- function(data) {{ Sys.sleep(0.05); data }}")
    files = ", ".join(f"f{index}.R" for index in range(5))
    design = "{name: draw, n: [1, 2]}"
    Path("s.yaml").write_text(
        f"{{plugins: [{files}], design: {design}, methods: [m1, m2, m3, m4]}}"
    )
    command = [sys.executable, "-m", "simstudy", "run", "s.yaml", "jobs=2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        wait_until(lambda: len(r_processes()) == 10)
        driver.send_signal(signal.SIGKILL)
    wait_until(lambda: not r_processes())
