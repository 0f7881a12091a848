"""The runner that a config asks for."""

from joblib import cpu_count

from simstudy.engine.runners.local import Inline, Pool, Runner
from simstudy.errors import unknown
from simstudy.plan.config import Config


def open_runner(config: Config) -> Runner:
    """No worker starts until it is given a task."""
    settings = dict(config.runner)
    name = settings.pop("name")
    if name in ("dask", "slurm"):
        from simstudy.engine.runners.cluster import Cluster

        return Cluster(name, settings, jobs_of(config))
    if settings:
        raise unknown("setting", next(iter(settings)), [], f" of the runner {name!r}")
    return Inline() if name == "inline" else Pool(jobs_of(config))


def jobs_of(config: Config) -> int:
    return config.jobs or int(cpu_count())
