import shutil

import pytest

from simstudy.engine.r.session import stop_sessions


@pytest.fixture(autouse=True)
def needs_r():
    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    yield
    stop_sessions()
