"""Plug-ins by name. Built-in designs, methods and metrics register exactly as a user's do."""

import contextlib
import functools
import importlib
import inspect
import os
import pkgutil
import types
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy import papers
from simstudy.errors import InputError, describe, innermost, unknown

Function = Callable[..., Any]
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
MARK = "_simstudy"  # the attribute under which a decorated function carries its Plugin


@dataclass(frozen=True, eq=False)
class Plugin:
    """A function and what its decorator declared; `design` and `method` explain the options."""

    kind: str
    name: str
    function: Function
    batch: bool = False
    check: Function | None = None
    fits: tuple[str, ...] = ()
    fixed: Function | None = None
    draws: int = 1
    fixed_seed: int | None = None
    load: Function | None = None
    depends: tuple[str, ...] = ()

    @property
    def builtin(self) -> bool:
        return self._module.startswith("simstudy.")

    @property
    def paper(self) -> str | None:
        """The paper in whose folder it is written, if any."""
        return self._module.split(".")[2] if self._module.startswith("simstudy.papers.") else None

    @property
    def _module(self) -> str:
        return str(getattr(self.function, "__module__", ""))


# Keyed by (kind, name, built in), so that a user's plug-in never evicts a built-in one.
_plugins: dict[tuple[str, str, bool], Plugin] = {}


def design(
    function: Function | str | None = None,
    /,
    *,
    name: str | None = None,
    batch: bool = False,
    check: Function | None = None,
    fixed: Function | None = None,
    draws: int = 1,
    fixed_seed: int | None = None,
    load: Function | None = None,
    depends: Paths = (),
) -> Any:
    """Name a design: `design(rng, **factors)` returns `(data, truth)`.

    `check`, `fixed` and `load` are functions that receive the factors that they name.

    batch: the design takes a list of generators and returns two sequences, an item for each.
    check: raises ValueError for a cell that cannot exist, before anything is simulated.
    fixed: draws a part that replications share (from `rng`, if it names one). The design
        receives it as `fixed`; replication r uses draw `r % draws`. With a `fixed_seed`
        the draws ignore the study's seed.
    load: `load(path, ...)` reads the study's `data`, once. The design receives it as `loaded`.
    depends: files, folders or patterns whose contents count as part of the plug-in.
    """
    if not isinstance(draws, int) or draws < 1:
        raise InputError(f"draws must be a whole number, 1 or more, not {draws!r}.")
    parts = {"fixed": fixed, "draws": draws, "fixed_seed": fixed_seed, "load": load}
    return _register("design", function, name, depends, batch=batch, check=check, **parts)


def method(
    function: Function | str | None = None,
    /,
    *,
    name: str | None = None,
    batch: bool = False,
    check: Function | None = None,
    fits: Sequence[str] = (),
    depends: Paths = (),
) -> Any:
    """Name a method: `method(data, **settings)` returns a fit.

    It also receives any design factor that it names, and its own stream if it names `rng`.

    batch: the method takes a sequence of data sets and returns a sequence of fits.
    check: receives the settings and factors that it names, and raises ValueError for bad ones.
    fits: the names of several fits made from shared work. The method is told which are
        wanted, as `fits`, and returns a dict of them; an exception in it fails that fit alone.
    depends: files, folders or patterns whose contents count as part of the plug-in.
    """
    return _register("method", function, name, depends, batch=batch, check=check, fits=tuple(fits))


def metric(
    function: Function | str | None = None,
    /,
    *,
    name: str | None = None,
    batch: bool = False,
    depends: Paths = (),
) -> Any:
    """Name a metric: `metric(fit, truth)` returns a number, a curve or a dict of them.

    It also receives any design factor that it names, and the data set if it names `data`.

    batch: the metric takes sequences of fits and truths, and returns a number for each pair.
    depends: files, folders or patterns whose contents count as part of the plug-in.
    """
    return _register("metric", function, name, depends, batch=batch)


def measure(function: Function | str | None = None, /, *, name: str | None = None) -> Any:
    """Name a measure: a function that summarises a cell's replications in one number.

    It receives an array for each metric that it names, without the replications that lack one.
    Its Monte Carlo error is found by resampling.
    """
    return _register("measure", function, name)


def figure(function: Function) -> Any:
    """Name a paper's own figure: `figure(summary)` returns a matplotlib Figure.

    The summary also has `lower` and `upper`, the 95% limits of each mean.
    """
    return _register("figure", function, None)


def calculation(function: Function) -> Any:
    """Name an experiment that is not replicated: `calculation(**settings)` returns a DataFrame.

    It also receives `seed`, `jobs` and `data`, if it names them.
    """
    return _register("calculation", function, None)


def correction(function: Function) -> Any:
    """Name the factor, a function of a cell's factors, that corrects a paper's printed column."""
    return _register("correction", function, None)


def find(kind: str, wanted: Any, *, builtin_first: bool = False) -> Plugin:
    """The plug-in for a name or a function. A user's shadows a built-in one of the same name."""
    if isinstance(wanted, Plugin):
        return wanted
    if not isinstance(wanted, str):
        if not callable(wanted):
            raise InputError(f"A {kind} must be a function or a registered name, not {wanted!r}.")
        if hasattr(type(wanted), "as_plugin"):  # an R function, which can be of any kind
            return wanted.as_plugin(kind)
        marked = getattr(wanted, MARK, None)
        # functools.wraps copies the mark to a wrapper, which is another plug-in.
        if isinstance(marked, Plugin) and marked.kind == kind and marked.function is wanted:
            return marked
        return Plugin(kind, name_of(wanted), wanted)
    if known := _plugins.get((kind, wanted, builtin_first)) or _plugins.get((kind, wanted, True)):
        return known
    for _ in _discover(kind):
        for builtin in (builtin_first, not builtin_first):
            if known := _plugins.get((kind, wanted, builtin)):
                return known
    hint = f"Your own needs @simstudy.{kind} and its file under `plugins`."
    raise unknown(kind, wanted, registered(kind), hint=hint)


def loaded(kind: str, name: str) -> Plugin | None:
    """The plug-in of a name, if it is registered already. Nothing is imported."""
    return _plugins.get((kind, name, False)) or _plugins.get((kind, name, True))


def registered(kind: str) -> dict[str, Plugin]:
    """Every plug-in of a kind, by name."""
    list(_discover(kind))
    return {name: find(kind, name) for of, name, _ in sorted(_plugins) if of == kind}


def name_of(function: Any) -> str:
    function = innermost(function)
    return str(getattr(function, "__name__", type(function).__name__))


def _register(
    kind: str,
    function: Function | str | None,
    name: str | None,
    depends: Paths = (),
    **options: Any,
) -> Any:
    if function is None or isinstance(function, str):
        return functools.partial(_register, kind, name=function or name, depends=depends, **options)
    if not inspect.isfunction(function):
        function = functools.partial(function)  # something of our own to carry the mark
    plugin = Plugin(kind, name or name_of(function), function, depends=_paths(depends), **options)
    setattr(function, MARK, plugin)
    add(plugin)
    return function


def add(plugin: Plugin) -> None:
    _plugins[plugin.kind, plugin.name, plugin.builtin] = plugin


def _paths(depends: Any) -> tuple[str, ...]:
    entries = depends if isinstance(depends, list | tuple) else [depends]
    if not all(isinstance(entry, str | os.PathLike) and os.fspath(entry) for entry in entries):
        raise InputError(f'depends must be a list of paths, such as ["fit.R"], not {depends!r}.')
    return tuple(map(os.fspath, entries))


def import_paper(name: str) -> None:
    """Register a paper's own plug-ins, if it has any."""
    if name in _papers():
        _import_all(importlib.import_module(f"simstudy.papers.{name}"))


def _discover(kind: str) -> Iterator[None]:
    """Import the general plug-ins, then installed ones, then each paper's.

    It yields after each of these, so that a look-up can stop as soon as it has found its name.
    """
    from simstudy.regression import designs, methods, metrics

    if package := {"design": designs, "method": methods, "metric": metrics}.get(kind):
        _import_all(package)
    yield
    import_entry_points()
    yield
    for name in _papers():
        import_paper(name)
        yield


def _papers() -> list[str]:
    return [paper.name for paper in pkgutil.iter_modules(papers.__path__)]


@functools.cache
def _import_all(package: types.ModuleType) -> None:
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")


def import_entry_points() -> None:
    """Register the plug-ins of installed packages."""
    from importlib.metadata import entry_points

    for entry in entry_points(group="simstudy.plugins"):
        with loading(f"the installed plug-in {entry.value}"):
            entry.load()


@contextlib.contextmanager
def loading(what: str) -> Iterator[None]:
    """Turn whatever goes wrong while importing a user's code into one line that points at it."""
    try:
        yield
    except SyntaxError as error:
        place = f"{error.filename}:{error.lineno}"
        raise InputError(f"Cannot load {what}: {error.msg} ({place}).") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load {what}: {describe(error)}") from error
