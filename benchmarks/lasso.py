"""10-fold cross-validation of the lasso: PenalizedCV against glmnet, adelie and scikit-learn."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from benchmarks import cv_peers
from benchmarks.cv_peers import Outcome, Task
from benchmarks.peers import available
from benchmarks.timing import Figure
from simstudy.regression.designs.sparse_linear import sparse_linear

Shape = tuple[int, int, float]  # n, p, and the correlation of every pair of columns
PROBLEMS: list[Shape] = [
    (100, 50, 0),
    (100, 800, 0),
    (500, 200, 0),
    (1000, 800, 0),
    (500, 200, 0.5),
    (1000, 800, 0.5),
]
LARGE: list[Shape] = [(10_000, 800, 0), (100, 8_000, 0)]
OURS = "simstudy"
PEERS = {"glmnet": cv_peers.glmnet, "adelie": cv_peers.adelie, "LassoCV": cv_peers.scikit_learn}


def task_of(n: int, p: int, rho: float) -> Task:
    """50 true variables at SNR 5, and 100 lambdas down to a hundredth of lambda_max."""
    rng = np.random.default_rng(1)
    data, _ = sparse_linear(rng, n, p, p_star=50, snr=5, correlation="equal", rho=rho)
    X, y = (data.X - data.X.mean(axis=0)) / data.X.std(axis=0), data.y - data.y.mean()
    lambdas = np.abs(y @ X).max() / n * np.geomspace(1, 0.01, 100)
    return Task(X, y, rng.permutation(n) % 10, lambdas)


def violation(task: Task, found: Outcome) -> float:
    """The worst violation of the KKT conditions on the path of all rows, over lambda_max."""
    if len(found.coef) < len(task.lambdas):
        return np.inf
    eta = found.intercept[:, None] + found.coef @ task.X.T
    residual = task.y - {"gaussian": np.positive, "binomial": expit, "poisson": np.exp}[
        task.family
    ](eta)
    score, bound = residual @ task.X / len(task.y), task.lambdas[:, None]
    gaps = np.where(found.coef, np.abs(score - bound * np.sign(found.coef)), np.abs(score) - bound)
    return max(gaps.max(), np.abs(residual.mean(axis=1)).max()) / task.lambdas[0]


def measure(
    problems: Sequence[Shape] = PROBLEMS, large: Sequence[Shape] = LARGE
) -> Iterator[Figure]:
    peers, ratios = available(PEERS), []
    for shape in [*problems, *large]:
        n, p, rho = shape
        label, task = f"{n:,} x {p:,}" + (f", rho {rho}" if rho else ""), task_of(*shape)
        if shape in large:  # compile in another process, whose memory is not counted
            cv_peers.ours()(replace(task, calls=1, budget=0))
        found = {name: run(task) for name, run in {OURS: cv_peers.ours(), **peers}.items()}
        fastest = min(peers, key=lambda name: found[name].seconds)

        ratio = found[fastest].seconds / found[OURS].seconds
        detail = ", ".join(f"{name} {1e3 * one.seconds:.1f} ms" for name, one in found.items())
        target = 7 if shape in problems else -np.inf
        yield Figure(f"{label}: speed-up over {fastest}", ratio, "x", detail, at_least=target)

        gaps = {name: violation(task, one) for name, one in found.items()}
        detail = ", ".join(f"{name} {gap:.0e}" for name, gap in gaps.items())
        apart = np.abs(found[OURS].curve / found[fastest].curve - 1).max()
        detail += f"; the two CV curves are within {apart:.2%}"
        name = f"{label}: KKT violation relative to {fastest}"
        yield Figure(name, gaps[OURS] / gaps[fastest], "x", detail, at_most=1)

        if shape in problems:
            ratios.append(ratio)
        else:
            detail = ", ".join(f"{name} {found[name].megabytes:.0f} MB" for name in peers)
            detail += f"; whole processes, X being {task.X.nbytes / 1e6:.0f} MB"
            yield Figure(f"{label}: peak memory", found[OURS].megabytes, " MB", detail)
    if ratios:
        detail = f"{len(ratios)} problems, each against the fastest of {', '.join(peers)}"
        mean = statistics.geometric_mean(ratios)
        yield Figure("geometric mean speed-up", mean, "x", detail, at_least=20)
