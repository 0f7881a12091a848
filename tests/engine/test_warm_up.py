import pytest

from simstudy.cli.run import prepare
from simstudy.engine.cache.fingerprint import fingerprint
from simstudy.engine.runners.local import Pool
from simstudy.engine.warm_up import warm_up
from simstudy.registry import registered


@pytest.mark.parametrize("kind", ["design", "method", "metric"])
def test_no_built_in_is_taken_for_the_users_code(kind):
    assert not [
        name for name, one in registered(kind).items() if fingerprint(one.function).user_code
    ]


class Recording(Pool):
    def __init__(self):
        super().__init__(2)
        self.out, self.seen = [], []

    def submit(self, task, packer):
        self.out.append(packer[task.columns[0].method.packed_id].title)

    def collect(self, wait):
        self.seen.append(set(self.out))
        return [self.out.pop(0)]


def test_different_experiments_compile_side_by_side(here, monkeypatch):
    plans = [experiment.plan for experiment in prepare(["holter2023/table1", "umezu2019/table1"])]
    monkeypatch.setattr("simstudy.regression.solvers.kernel_cache._cache_folder", lambda: here)
    warm_up(plans, runner := Recording())
    assert runner.seen[0] == {"the method 'lasso_cv'", "the method 'nonconcave_as_printed'"}
