import shutil

import pytest

from simstudy.engine.r.process import stop_shared_process


@pytest.fixture(autouse=True)
def needs_r():
    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    yield
    stop_shared_process()
