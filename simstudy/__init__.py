"""Monte Carlo simulation studies that are fast, reproducible and checked against print.

The names below and `simstudy.estimators` are the public interface; every other module is private.
"""

import importlib
from typing import Any

from simstudy.errors import InputError, StudyError
from simstudy.registry import design, measure, method, metric

__version__ = "1.1.0"
__all__ = [
    "InputError",
    "Results",
    "Study",
    "StudyError",
    "design",
    "load",
    "measure",
    "method",
    "metric",
    "nested_loop_plot",
    "performance",
    "r",
    "run",
    "zipper_plot",
]

# Imported on first use, so that `simstudy --help` and the workers start quickly.
_HOMES = {
    "Study": "simstudy.study",
    "Results": "simstudy.results",
    "load": "simstudy.results",
    "performance": "simstudy.analysis.measures.performance",
    "nested_loop_plot": "simstudy.report.figures.performance_plots",
    "zipper_plot": "simstudy.report.figures.performance_plots",
    "r": "simstudy.engine.r.functions",
    "run": "simstudy.config.experiment",
}


def __getattr__(name: str) -> Any:
    if name == "estimators":
        return importlib.import_module("simstudy.estimators")
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
