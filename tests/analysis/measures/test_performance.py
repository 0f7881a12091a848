"""The measures of Morris, White and Crowther (2019), and whether our stated errors are true."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import simstudy

MISIM = Path(__file__).resolve().parents[4] / "shared/data/misim"
MEASURES = {
    "bias": "bias",
    "empse": "empirical_se",
    "mse": "mse",
    "relprec": "relative_precision",
    "modelse": "model_se",
    "relerror": "relative_error",
    "cover": "coverage",
    "becover": "bias_eliminated_coverage",
    "power": "power",
}
FOUR = pd.DataFrame({"rep": range(4), "estimate": [0.0, 1, 3, 4], "se": [1.0, 1, 1, 1]})


def measures(frame, **options):
    return simstudy.performance(frame, se="se", **options).set_index("measure")


@pytest.mark.skipif(not MISIM.is_dir(), reason="needs a copy of rsimsum's MIsim")
def test_the_measures_are_those_of_simsum():
    options = {"truth": 0.5, "by": "method", "baseline": "CC", "rep": "dataset"}
    ours = simstudy.performance(pd.read_csv(MISIM / "misim.csv"), "b", "se", **options)
    ours = ours.set_index(["method", "measure"])
    expected = pd.read_csv(MISIM / "expected.csv").query("stat in @MEASURES")
    assert len(expected) == 51
    # In this one error Stata divides by n - 2; the paper and rsimsum divide by n - 1.
    expected.loc[expected.eval("stat == 'relprec' and precision == 'full'"), "mcse"] *= np.sqrt(
        998 / 999
    )
    for row in expected.itertuples():
        # Stata keeps some results in single precision; the others are printed to four decimals.
        close = {"rel": 2e-6} if row.precision == "full" else {"abs": 5e-5}
        found = ours.loc[(row.method, MEASURES[row.stat]), ["value", "mcse"]].tolist()
        assert found == approx([row.est, row.mcse], **close), row


def test_four_estimates_by_hand():
    found, sd = measures(FOUR, truth=1.5), np.sqrt(10 / 3)
    expected = {
        "bias": (0.5, sd / 2),
        "empirical_se": (sd, sd / np.sqrt(6)),
        "mse": (2.75, np.sqrt(19 / 12)),
        "model_se": (1, 0),
        "relative_error": (100 / sd - 100, 100 / sd / np.sqrt(6)),
        "coverage": (0.75, np.sqrt(3) / 8),
        "bias_eliminated_coverage": (0.5, 0.25),
        "power": (0.5, 0.25),
    }
    assert found[["value", "mcse"]].to_numpy() == approx(np.array(list(expected.values())))
    assert list(found.index) == list(expected)
    assert measures(FOUR, truth=1.5, df=3).loc["coverage", "value"] == 1  # t = 3.18
    assert measures(FOUR, truth=1.5, level=0.5).loc["coverage", "value"] == 0.25  # z = 0.67


def test_the_truth_may_be_a_column_and_gaps_are_counted():
    shift = np.array([5.0, -2, 0, 9])
    moved = FOUR.assign(estimate=FOUR["estimate"] + shift, theta=1.5 + shift)
    moved.loc[4] = [4, np.nan, 1, 0]
    found, plain = measures(moved, truth="theta").drop("power"), measures(FOUR, truth=1.5)
    assert found["value"].tolist() == approx(plain["value"].drop("power").tolist())
    assert set(zip(found["reps"], found["failed"], strict=True)) == {(5, 1)}


def test_halving_an_estimate_quadruples_its_precision():
    half = FOUR.assign(method="half", estimate=FOUR["estimate"] / 2)[::-1]
    found = measures(pd.concat([FOUR.assign(method="a"), half]), truth=0, by="method", baseline="a")
    assert found.loc["relative_precision", "value"].tolist() == approx([0, 300])
    assert found.loc["relative_precision", "mcse"].tolist() == approx([0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"truth": "theta"}, "Unknown column 'theta'"),
        ({"truth": 0, "level": 95}, "between 0 and 1"),
        ({"truth": 0, "baseline": "a"}, "among `by`"),
        ({"truth": None}, "truth must be a number or"),
        ({"truth": [1, 2, 3, 4]}, "truth must be a number or"),
        ({"truth": 0, "df": 0}, "df must be above 0"),
    ],
)
def test_bad_arguments_are_named(options, advice):
    with pytest.raises(simstudy.InputError, match=advice):
        measures(FOUR, **options)


def test_the_plots_draw_the_numbers():
    [ax] = simstudy.zipper_plot(FOUR, truth=1.5).axes
    covering, missing = (lines.get_segments() for lines in ax.collections)
    assert len(covering) == 3 and missing[0][:, 0] == approx([0.54, 4.46], abs=1e-3)
    cells = pd.DataFrame({"a": [1, 2, 1, 2], "b": [1, 1, 2, 2], "mean": [5, 7, 6, 8]})
    top = simstudy.nested_loop_plot(cells.assign(method="m", mcse=1), ["a", "b"]).axes[0]
    assert top.get_ylim()[0] < 5 - 1.96  # the lowest band is in view
    assert top.patches[0].get_data().values.tolist() == [5, 6, 7, 8]


def intervals(reps, seed):
    """On five normal values, the t interval covers 95% of the time and the z interval less."""

    def interval(data, critical):
        return data.mean(), critical * data.std(ddof=1) / np.sqrt(5)

    critical = {"t": stats.t.ppf(0.975, 4), "z": stats.norm.ppf(0.975)}
    study = simstudy.Study(
        lambda rng: (rng.normal(3, 2, size=5), 3),
        methods={label: {"name": interval, "critical": float(x)} for label, x in critical.items()},
        metrics={"covers": lambda fit, truth: abs(fit[0] - truth) <= fit[1]},
    )
    return study.run(reps, seed=seed, runner="inline", verify=False)


COVERAGE = np.array([0.95, 2 * stats.t.cdf(stats.norm.ppf(0.975), 4) - 1])


def test_coverage_lands_within_its_stated_error():
    summary = intervals(5000, seed=1).summary()
    assert (abs(summary["mean"] - COVERAGE) < 3 * summary["mcse"]).all()
    assert summary["mcse"].to_numpy() == approx(np.sqrt(COVERAGE * (1 - COVERAGE) / 5000), rel=0.1)


def test_stated_errors_are_calibrated_over_seeds():
    seeds, errors, stated = 80, [], []
    for seed in range(seeds):
        results = intervals(200, seed)
        summary, paired = results.summary(), results.paired("t")
        errors.append([*(summary["mean"] - COVERAGE), *(paired["diff"] - np.diff(COVERAGE))])
        stated.append([*summary["mcse"], *paired["mcse"]])
    z = errors / np.sqrt(np.mean(np.square(stated), axis=0))
    low, high = stats.chi2.interval(0.999, seeds)
    assert all(low < total < high for total in (z**2).sum(axis=0))
    assert (abs(z.mean(axis=0)) < 3.3 / np.sqrt(seeds)).all()


def test_the_errors_of_the_measures_are_calibrated():
    samples = np.random.default_rng(0).normal(0.5, size=(200 * 400, 10))
    frame = pd.DataFrame({"estimate": samples.mean(axis=1), "se": stats.sem(samples, axis=1)})
    found = measures(frame.assign(run=frame.index // 400), truth=0.5, by="run", df=9)
    ratio = found.groupby("measure")["value"].std() / found.groupby("measure")["mcse"].mean()
    assert ratio.tolist() == approx([1] * 8, abs=0.175)  # 3.5 errors of an sd from 200 runs


def test_robust_errors_are_a_studys_and_are_offered_when_they_differ():
    design = simstudy.design(
        lambda rng, fixed: (fixed + rng.standard_t(3), 0.0),
        fixed=lambda rng: rng.normal(),
        draws=20,
    )
    names = ["bias", "empirical_se", "coverage"]
    study = simstudy.Study(design, {}, {"m": lambda x: {"estimate": x, "se": 1.0}}, measures=names)
    results = study.run(2000, runner="inline", verify=False)
    rows = results.replications
    with pytest.warns(UserWarning, match="`draw` is ignored"):
        plain = measures(rows, truth=0)
    robust = measures(rows, truth=0, robust=True).loc[names, ["value", "mcse"]]
    assert robust.to_numpy() == approx(results.measures()[["value", "mcse"]].to_numpy())
    assert robust.loc["bias", "mcse"] > 3 * plain.loc["bias", "mcse"]
    with pytest.warns(UserWarning, match="errors of empirical_se.* assume normal"):
        measures(rows.drop(columns="draw"), truth=0)
