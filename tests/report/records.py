"""Small made-up records, in the shapes that reports must handle."""

import itertools

import numpy as np
import pandas as pd

from simstudy.store.record import Manifest, Record

AWKWARD = [
    "<script>alert(1)</script>",
    "a|b",
    "50%_x",
    r"$\input{x}$",
    "=1+1",
    "[bold]x[/red]",
    "_é & λ 日本",
    "*a* `b` ~#^\x1b[2J",
]


def record(grid, methods=("lasso", "ridge"), metrics=("mse",), variants=None, **manifest):
    """Row i has the mean 10 + i and the standard error 0.25."""
    variants = variants or {}
    rows = [
        {"cell": cell, **dict(zip(grid, levels, strict=True)), "method": method}
        | dict(zip(variants, variant, strict=True))
        | {"metric": metric}
        for cell, levels in enumerate(itertools.product(*grid.values()))
        for method in methods
        for variant in itertools.product(*variants.values())
        for metric in metrics
    ]
    summary = pd.DataFrame(rows)
    summary = summary.assign(mean=10.0 + summary.index, sd=2.5, mcse=0.25, reps=100, failed=0)
    levels = {**grid, **variants, "method": list(methods), "metric": list(metrics)}
    about = Manifest(
        factors=list(grid),
        method_factors=list(variants),
        levels=levels,
        reps=100,
        seed=1,
        **manifest,
    )
    return Record(about, summary, pd.DataFrame(columns=["cell", "method", "rep", "message"]))


def compared(record, z=None):
    """Add published numbers that lie z standard errors of 0.5 below ours."""
    frame = record.summary.drop(columns=["sd", "mcse", "reps", "failed"])
    frame = frame.rename(columns={"mean": "ours"})
    z = np.random.default_rng(0).normal(size=len(frame)) if z is None else np.array(z, float)
    published = frame["ours"] - 0.5 * z
    record.comparison = frame.assign(
        statistic="mean",
        published=published,
        printed=[f"{value:.2f}" for value in published],
        se=0.5,
        z=z,
        detectable=2.0,
        verdict=np.where(abs(z) > 4, "differs", "agrees"),
        note="",
        printed_bound="",
    )
    return record


def paired(record):
    baseline = record.summary["method"].iloc[0]
    frame = record.summary[record.summary["method"] != baseline].drop(columns=["mean", "failed"])
    record.paired = frame.assign(baseline=baseline, diff=1.0, lower=0.5, upper=1.5)
    return record


def failing(record, message="ValueError: singular"):
    record.summary.loc[0, "failed"] = 2
    keys = record.summary.iloc[[0, 0]].drop(
        columns=["metric", "mean", "sd", "mcse", "reps", "failed"]
    )
    record.failures = keys.assign(rep=[7, 9], message=message)
    return record


def wide():
    """Nine columns and 36 rows, every number compared."""
    table = {"rows": ["method", "alpha", "metric"], "columns": ["rho", "k"], "bold": ["rmse"]}
    study = record(
        {"n": [50], "k": [5, 15, 25], "rho": [0.2, 0.5, 0.9]},
        ["gcp", "egcv", "gic", "bnpc", "pim1", "pim2"],
        ["rmse", "rnre"],
        {"alpha": [2, "2loglogn", "logn"]},
        table=table,
        title="A wide table",
        departures=["The root is symmetric."],
    )
    return compared(study)


def awkward():
    """Text that means something to some format, in every place where a user can put text."""
    text = " ".join(AWKWARD)
    study = record(
        {AWKWARD[3]: AWKWARD[:2]},
        AWKWARD,
        AWKWARD[2:4],
        name=text,
        notes=AWKWARD,
        departures=AWKWARD,
        command=text,
    )
    study = failing(paired(compared(study, [9] + [0] * 31)), text)
    study.comparison["note"] = text
    return study


def curves():
    study = record({"n": [20, 50]}, metrics=["risk"])
    points = pd.DataFrame({"at": np.linspace(0, 3, 30)})
    study.summary = study.summary.merge(points, how="cross")
    study.summary["mean"] += np.sin(2 * study.summary["at"])
    return study
