import dataclasses
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from simstudy import registry
from simstudy.cli import main
from simstudy.engine.runners.local import ONE_THREAD
from simstudy.plan.config import Config

EXAMPLES = Path(__file__).parents[1] / "examples"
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


@pytest.fixture(autouse=True)
def own_plugins():
    """A test's plug-ins end with the test, as they would with a user's process."""
    before = dict(registry._plugins)
    yield
    for key in [key for key, plugin in registry._plugins.items() if not plugin.builtin]:
        del registry._plugins[key]
    registry._plugins.update(before)


@pytest.fixture
def small(here, monkeypatch):
    """A folder with the examples, in which studies run inline, just long enough for verdicts."""

    checked = Config.checked

    def smaller(config):
        least = {name: min(getattr(config, name), 30) for name in ("reps", "min_reps")}
        return checked(dataclasses.replace(config, runner="inline", **least))

    monkeypatch.setattr(Config, "checked", smaller)
    shutil.copytree(EXAMPLES, here / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    return here
