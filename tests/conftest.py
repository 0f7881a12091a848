import os

import pytest
from hypothesis import settings

from simstudy.cli import main
from simstudy.engine.executors import ONE_THREAD

os.environ.update(ONE_THREAD)  # the tests already run side by side
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capfd):
    """Runs the command line in an empty folder, and returns (status, stdout, stderr)."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capfd.readouterr()

    return run
