"""Results of format 1 must open in every later version. Never make the folders anew."""

import re
import shutil
from pathlib import Path

import numpy as np
from pandas.testing import assert_frame_equal
from pytest import approx

import simstudy
from simstudy.store.folders import read_manifest

FOLDER = Path(__file__).with_name("format1")


def test_the_kept_folder_opens_whole():
    manifest = read_manifest(FOLDER)
    assert manifest["format"] == 1
    assert {*manifest["files"], "manifest.json"} == {path.name for path in FOLDER.iterdir()}
    results = simstudy.load(FOLDER)
    summary, replications = results.summary(), results.replications
    assert summary["n"].tolist() == [3, 3, 5, 5] and len(replications) == 32
    means = replications.groupby(["n", "method"], observed=True)["miss"].mean()
    np.testing.assert_allclose(summary["mean"], means)
    assert summary["failed"].sum() == len(results.failures) == replications["miss"].isna().sum() > 0
    assert sorted(results.comparison["published"]) == [2.0, 2.0, 2.5, 3.5]
    assert results.paired("average")["diff"].tolist() == [-1, -2]
    assert_frame_equal(results.paired("average"), results._record.paired, check_dtype=False)
    assert results.table()["miss"].iloc[0] == "2.50 (0.50)"


def test_the_kept_folder_reports(cli, here):
    shutil.copytree(FOLDER, here / "old")
    (here / "old/report.html").unlink()
    assert cli("report", "old")[0] == 0
    assert "A toy study" in (here / "old/report.html").read_text(encoding="utf-8")


def test_a_folder_of_1_1_0_opens_whole_and_reports(cli, here):
    folder = FOLDER.with_name("release_1_1_0")
    results = simstudy.load(folder)
    rows = results.replications.query("n == 4 and method == 'average'")
    bias = results.measures().query("n == 4 and method == 'average' and measure == 'bias'")
    assert bias["value"].item() == approx((rows["fit.estimate"] - rows["fit.truth"]).mean())
    assert_frame_equal(results.paired("average"), results._record.paired, check_dtype=False)
    assert len(results.failures) > 0 and len(results.comparison) == 2 and results.warnings.empty
    shutil.copytree(folder, here / "old")
    assert cli("report", "old")[0] == 0
    tables = [(one / "table.md").read_text(encoding="utf-8") for one in (folder, here / "old")]
    assert re.findall(r"\d\.\d+ \(.*?\)", tables[0]) == re.findall(r"\d\.\d+ \(.*?\)", tables[1])
