"""Results of format 1 must open in every later version. Never make the folder anew."""

import shutil
from pathlib import Path

import numpy as np
from pandas.testing import assert_frame_equal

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
