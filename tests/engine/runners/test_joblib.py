"""The private parts of joblib on which the local runner relies."""

import inspect
import os
import signal

import pytest
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor


def test_loky_still_replaces_a_worker_by_the_limit_that_we_raise():
    assert process_executor._MAX_MEMORY_LEAK_SIZE > 0
    assert "_MAX_MEMORY_LEAK_SIZE" in inspect.getsource(process_executor._process_worker)


@pytest.mark.parametrize(
    ("end", "is_signal"),
    [(lambda: os.kill(os.getpid(), signal.SIGKILL), True), (lambda: os._exit(1), False)],
)
def test_loky_still_names_the_signal_that_killed_a_worker(end, is_signal):
    with ProcessPoolExecutor(1) as pool, pytest.raises(BrokenProcessPool) as death:
        pool.submit(end).result()
    assert ("{SIG" in str(death.value)) == is_signal
