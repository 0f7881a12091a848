import numpy as np
import pytest

from simstudy.analysis.precision import Precision
from simstudy.store.outcomes import Outcome


def stopped(x, target):
    """The values up to where the rule stops."""
    rule, reps = Precision(target, len(x)), 100
    while more := rule.more_reps([Outcome({"cell": 0}, [("x", None)], x[None, :reps], {})]):
        reps = more
    return x[:reps]


def test_a_skewed_loss_is_not_stopped_before_it_has_shown_its_tail():
    rng, truth = np.random.default_rng(0), np.exp(1.5**2 / 2)
    runs = [stopped(rng.lognormal(0, 1.5, 20_000), 0.5) for _ in range(300)]
    assert np.mean([abs(x.mean() - truth) <= 1.96 * x.std() / np.sqrt(len(x)) for x in runs]) > 0.9


def test_a_normal_loss_costs_little_more_than_it_needs():
    rng = np.random.default_rng(1)
    assert (
        1000 < np.mean([len(stopped(rng.normal(size=9000), 1000**-0.5)) for _ in range(50)]) < 1300
    )


@pytest.mark.parametrize("usual", [0.0, 1.0], ids=["otherwise 0", "otherwise small"])
def test_a_loss_that_occurs_once_in_100_is_waited_for(usual):
    rng, truth = np.random.default_rng(2), usual + 0.5

    def losses(count):
        return usual * rng.exponential(size=count) + (rng.random(count) < 0.01) * 50.0

    runs = [stopped(losses(20_000), 0.2) for _ in range(300)]
    assert np.mean([len(x) >= 500 for x in runs]) > 0.98
    assert np.mean([abs(x.mean() - truth) <= 1.96 * x.std() / np.sqrt(len(x)) for x in runs]) > 0.92
