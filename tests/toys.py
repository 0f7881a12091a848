"""Small plug-ins and helpers that the engine's tests share."""

import signal
import textwrap

import numpy as np

import simstudy


def normal(rng, n=10, mu=0.0):
    return rng.normal(mu, size=n), mu


def error(fit, truth):
    return fit - truth


def jittered(data, rng):
    return data.mean() + rng.normal()


METHODS = {"mean": np.mean, "median": np.median, "jittered": jittered}

PLUGINS = """
import numpy as np
import simstudy

@simstudy.design
def toy(rng, n, mu=0.0):
    return rng.normal(mu, size=n), mu

@simstudy.method
def average(data, shift=0.0):
    return data.mean() + shift

@simstudy.method
def middle(data):
    return np.median(data)

@simstudy.metric
def miss(fit, truth):
    return fit - truth
"""
STUDY = """
plugins: [mine.py]
reps: 40
jobs: 1
runner: inline
design: {name: toy, n: [5, 20]}
methods: [average, middle]
metrics: [miss]
table: {rows: [n]}
"""


def run(design=normal, grid=None, methods=METHODS, metrics=(error,), reps=20, **options):
    study = simstudy.Study(design, grid or {"n": [5, 10]}, methods, metrics)
    return study.run(reps, **{"runner": "inline"} | options)


def values(results, metric="error", **keys):
    frame = results.replications
    for name, level in keys.items():
        frame = frame[frame[name] == level]
    assert len(frame)
    return frame[metric].tolist()


def computed(results):
    return results._record.manifest.computed


def write_study(folder, plugins="", study=STUDY):
    (folder / "mine.py").write_text(PLUGINS + textwrap.dedent(plugins))
    (folder / "toy.yaml").write_text(textwrap.dedent(study))
    return folder / "toy.yaml"


def hear_ctrl_c():
    """For a child process: a shell's background jobs inherit an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
