import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.regression.solvers.ridge import iteration
from simstudy.regression.solvers.ridge.egcv import sorting_network


def solve(z, **changes):
    options = {"distance": "lr", "scale": 30, "nu": 20, "alpha": 2, "egcv": False, "tol": 1e-8}
    return iteration.iterate(z, np.zeros(z.shape[:2]), **options | changes)


@pytest.mark.parametrize("k", range(1, 14))
def test_network_sorts_every_sequence_of_zeros_and_ones(k):
    # Such a network sorts any numbers (the zero-one principle).
    bits = np.arange(2**k) >> np.arange(k)[:, None] & 1
    for i, j in sorting_network.py_func(k):
        bits[i], bits[j] = bits[i] & bits[j], bits[i] | bits[j]
    assert (np.diff(bits, axis=0) >= 0).all()


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    t=st.lists(st.just(0.0) | st.floats(-3, 5).map(lambda x: 10**x), min_size=1, max_size=40),
    nu=st.integers(1, 50),
    alpha=st.just(2.0) | st.floats(0.2, 10),
)
@example(t=[1.0, 1.0, 1.0], nu=5, alpha=2.0)  # the root lies on a triple knot
def test_egcv_threshold_beats_a_fine_grid(t, nu, alpha):
    t = np.array(t)
    z = np.sqrt(t / nu)[None, :, None]
    (delta,), converged = solve(z, distance="lh", scale=nu, nu=nu, alpha=alpha, egcv=True)
    grid = np.minimum(1, np.geomspace(1e-3, 1e6, 4000)[:, None] / np.maximum(t, 1e-30))
    both = np.vstack([delta, grid])
    values = (nu + both**2 @ t) / (nu + both.sum(axis=1)) ** alpha
    assert converged.all()
    assert values[0] <= values[1:].min() * (1 + 1e-10)


def test_egcv_chooses_between_two_local_minima():
    # With one direction the criterion is (10 + t d^2) / (10 + d)^alpha. For alpha = 30 it has a
    # minimum inside and another at d = 1, and which is lower depends on t.
    t, d = np.linspace(100, 250, 61), np.linspace(0, 1, 100_001)
    values = np.log(10 + t[:, None] * d**2) - 30 * np.log(10 + d)
    minima = (np.diff(np.sign(np.diff(values))) > 0).sum(axis=1) + (values[:, -1] < values[:, -2])
    best = d[values.argmin(axis=1)]
    assert (best[minima == 2] == 1).any() and (best[minima == 2] < 1).any()
    z = np.sqrt(t / 10)[:, None, None]
    delta, _ = solve(z, distance="lh", scale=10, nu=10, alpha=30, egcv=True)
    assert_allclose(delta[:, 0], best, atol=1e-5)


@pytest.mark.parametrize("egcv", [False, True])
@pytest.mark.parametrize("distance", ["lh", "lr", "bnp"])
def test_a_row_with_nan_fails_alone(distance, egcv):
    z = np.random.default_rng(0).normal(size=(40, 9, 3)) / 3
    clean, _ = solve(z, distance=distance, egcv=egcv)
    z[3, 4, 1] = np.nan
    delta, converged = solve(z, distance=distance, egcv=egcv)
    assert_array_equal(np.flatnonzero(~converged), [3])
    assert_array_equal(delta[converged], clean[converged])


def test_running_out_of_steps_is_reported():
    z = np.random.default_rng(0).normal(size=(50, 9, 3)) / 3
    settled, _ = solve(z)
    delta, converged = solve(z, max_iter=15)
    assert 0 < converged.sum() < len(z)
    assert_array_equal((delta == settled).all(axis=1), converged)


@pytest.mark.parametrize("reps", [1, 16, 37])
def test_whiten_and_squared_error_match_numpy(reps):
    rng = np.random.default_rng(reps)
    z, signal, delta = rng.normal(size=(reps, 6, 4)), rng.normal(size=(6, 4)), rng.random((reps, 6))
    factor = np.tril(rng.random((reps, 4, 4))) + np.eye(4)
    assert_allclose(iteration.whiten(z, factor) @ factor.mT, z, atol=1e-13)
    expected = (((1 - delta)[:, :, None] * z - signal) ** 2).sum(axis=(1, 2))
    assert_allclose(iteration.squared_error(z, delta, signal), expected, rtol=1e-13)


def test_any_kind_of_array_uses_one_compiled_kernel():
    z = np.random.default_rng(0).normal(size=(4, 5, 2))
    frozen = z.copy()
    frozen.flags.writeable = False
    for variant in z, frozen, np.asfortranarray(z):
        assert_array_equal(solve(variant)[0], solve(z)[0])
    assert len(iteration._iterate.signatures) == 1
