import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.papers.holter2023.emg_model import expand, spline_basis
from simstudy.papers.holter2023.emg_recordings import Recording

SMALL = ("basis=4", "folds=4", "n_lambdas=8", "log_smoothness=[-5,0]")
TABLE4 = ("holter2023/table4", *(f"calculation.{word}" for word in SMALL))


def recording(samples=1500):
    """Sensor 7 alone moves the finger."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(samples, 4)), columns=["X12", "X3", "X7", "X5"])
    position = rng.random(samples)
    drive = np.convolve(frame["X7"], np.ones(40))[:samples] * (1 + position)
    return frame.assign(X3=1.0, Position=position, velocity=drive + 0.1 * rng.normal(size=samples))


def test_the_basis_turns_the_penalty_into_a_sum_of_squares():
    basis, d = spline_basis(10)
    t = np.linspace(0, 1, 4001)
    c = np.linalg.lstsq(basis(t), t**3, rcond=None)[0]
    assert c @ c == pytest.approx(1 / 7) and c**2 @ d == pytest.approx(12)  # of t^3 and of 6t


def test_the_expansion_is_the_integral_of_the_model():
    rng, grid = np.random.default_rng(2), np.linspace(0, 1, 50)
    signal, z = rng.normal(size=60), np.linspace(0, 1, 51)[::-1]
    signal = (signal - signal.mean()) / signal.std()
    position = np.r_[np.zeros(9), z]
    X, y = expand(Recording("a", np.ones(1), signal[:, None], position, np.arange(60)), 10, 5, 6)
    u, v = np.linalg.lstsq(spline_basis(6)[0](grid), np.c_[grid**2, 1 - grid], rcond=None)[0].T
    t = np.arange(0.05, 1, 0.1)
    expected = [np.mean(signal[i - 9 : i + 1] * t**2) * (1 - position[i]) for i in y]
    np.testing.assert_allclose(X[:, 0] @ v @ u, expected, atol=1e-12)


def test_the_stand_in_is_labelled_everywhere_and_gets_no_verdict(here):
    results = simstudy.run(*TABLE4, "out=out")
    assert results.comparison["verdict"].tolist() == ["none"] * 42
    assert results.comparison["ours"].notna().all()
    for name in ("summary.csv", "comparison.csv", "table.md", "table.tex", "report.html"):
        assert "synthetic" in (here / "out" / name).read_text()
    table = results.summary().pivot(index=["metric", "method"], columns="dataset", values="mean")
    np.testing.assert_allclose(table.pop("Mean"), table.mean(axis=1))
    assert (table.loc["size"] - table.loc["false_positives"]).isin([2, 3]).all(axis=None)


def test_a_users_recordings(cli, here):
    (here / "mine").mkdir()
    recording().to_csv(here / "mine" / "left.csv", index=False)
    recording().to_csv(here / "mine" / "right.csv.gz", index=False)
    status, out, _ = cli("run", *TABLE4, "data=mine", "out=out")
    assert status == 0 and "SYNTHETIC" not in out
    assert "in right: cv_1se [7]; ar2_1se [7]; mod_1se [7]" in out
    summary = pd.read_csv("out/summary.csv")
    assert set(summary["source"]) == {"recorded"}
    assert set(summary["dataset"]) == {"left", "right", "Mean"}
    assert "left.csv" in (here / "out" / "manifest.json").read_text()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.drop(columns="velocity"), "needs the columns"),
        (lambda frame: frame.drop(columns="X5"), "no sensor X5"),
        (lambda frame: frame[:100], "has 100 samples"),
        (lambda frame: frame.assign(X7=np.nan), "missing value"),
        (lambda frame: frame.assign(Position=2.0), "must both vary"),
    ],
)
def test_faulty_recordings_are_refused(cli, spoil, message):
    spoil(recording(400)).to_csv("a.csv", index=False)
    status, _, err = cli("run", *TABLE4, "data=a.csv")
    assert status == 2 and message in err
