import os
import signal

import pytest

from tests.toys import run, values


def test_a_ctrl_c_that_a_method_swallows_stops_the_run_and_caches_nothing_of_it(here, monkeypatch):
    def stubborn(data):
        try:
            if data[0] > 1 and os.environ["PRESS"]:
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            return 99.0
        return data[0]

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setenv("PRESS", "yes")
    with pytest.raises(KeyboardInterrupt):
        run(methods=[stubborn], cache="cache", verify=False)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    monkeypatch.setenv("PRESS", "")
    assert max(values(run(methods=[stubborn], cache="cache", verify=False))) < 9


def test_an_earlier_ctrl_c_does_not_stop_a_run_in_its_handler():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        results = run(methods={"m": lambda x: 1 / int(x[0] > 0)}, verify=False)
    assert len(results.failures) > 0
