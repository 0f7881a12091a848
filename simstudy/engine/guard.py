"""Calls a plug-in so that whatever it does stays its own affair."""

import contextlib
import copy
import dataclasses
import faulthandler
import os
import random
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from simstudy.engine.file_reads import Opened, start_watching, watch
from simstudy.engine.streams import generator
from simstudy.errors import describe

GRACE = 2.0  # seconds past a timeout after which a worker that cannot be interrupted exits
_IMMUTABLE = (int, float, str, bytes, np.number, np.bool_, type(None), type, range)


@dataclass(frozen=True)
class Failure:
    message: str
    local: bool = False  # due to this machine: a timeout or a lack of memory


class _Timeout(BaseException):
    """Not an Exception, so that a method's own `except Exception` lets it through."""


class Guard:
    """Use it through `guarded`."""

    def __init__(self, timeout: float | None, in_worker: bool, caught: list[Any]) -> None:
        self.warnings: dict[str, None] = {}
        self.on_error: Callable[[BaseException], None] = lambda error: None
        self._timeout = timeout
        self._in_worker = in_worker
        self._caught = caught
        main = threading.current_thread() is threading.main_thread()
        self.has_alarm = timeout is not None and main and hasattr(signal, "setitimer")

    def stream(self, words: bytes) -> np.random.Generator:
        """A stream, which the global generators also follow, for plug-ins that draw from those."""
        rng = generator(words)
        set_bit_generator(rng.bit_generator)
        random.seed(int.from_bytes(words[:8], "little"))
        return rng

    def call(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        keywords: dict[str, Any],
        opened: Opened,
        count: int = 1,
    ) -> Any:
        """The function's result for `count` replications, or a Failure."""
        watch.current = opened
        try:
            if self._timeout is None:
                result = function(*arguments, **keywords)
            else:
                with self._deadline(self._timeout * count):
                    result = function(*arguments, **keywords)
        except _Timeout:
            result = timed_out(self._timeout)
        except (Exception, SystemExit) as error:
            watch.current = None
            self.on_error(error)
            result = failure(error)
        finally:
            watch.current = None
        return self._after_warnings(result) if self._caught else result

    def _after_warnings(self, result: Any) -> Any:
        for warning in self._caught:
            text = describe(warning.message)
            if warning.category.__name__ != "ConvergenceWarning":
                self.warnings[text] = None
            elif not isinstance(result, Failure):
                result = Failure(text)
        self._caught.clear()
        return result

    @contextlib.contextmanager
    def _deadline(self, seconds: float) -> Iterator[None]:
        # An alarm stops Python code at no cost. Compiled code never sees it, so a watchdog
        # outside the interpreter ends the worker a little later.
        if self._in_worker:
            faulthandler.dump_traceback_later(seconds + GRACE, exit=True, file=_nowhere)
        if self.has_alarm:
            signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            yield
        finally:
            if self._in_worker:
                faulthandler.cancel_dump_traceback_later()
            if self.has_alarm:
                signal.setitimer(signal.ITIMER_REAL, 0)


_nowhere = os.open(os.devnull, os.O_WRONLY)


@contextlib.contextmanager
def guarded(timeout: float | None, in_worker: bool) -> Iterator[Guard]:
    """A Guard. Afterwards the global generators, warnings and signals are as they were."""
    start_watching()
    with contextlib.ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
        restore.callback(set_bit_generator, get_bit_generator())
        caught = restore.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always")
        for category in (DeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        guard = Guard(timeout, in_worker, caught)
        if guard.has_alarm:
            restore.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, _ring))
        yield guard


def _ring(*_: Any) -> None:
    raise _Timeout


def timed_out(timeout: float | None) -> Failure:
    return Failure(f"Timed out after {timeout:g} s", local=True)


def failure(error: BaseException) -> Failure:
    message = describe(error)
    if "read-only" in message:
        message += ". All methods see the same data: change a copy."
    return Failure(message, local=isinstance(error, MemoryError | OSError | ImportError))


def isolate(value: Any) -> Any:
    """The value in a form that its receiver cannot change for others: read-only, or a copy."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        value.setflags(write=False)
        return value
    if isinstance(value, _IMMUTABLE):
        return value
    kind = type(value)
    if kind is tuple or kind is list:
        return kind(map(isolate, value))
    if kind is dict:
        return {key: isolate(item) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(kind, "_make"):
        return kind._make(map(isolate, value))
    if dataclasses.is_dataclass(value) and value.__dataclass_params__.frozen:  # type: ignore[union-attr]
        parts = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        changed = {name: new for name, old in parts.items() if (new := isolate(old)) is not old}
        if changed:
            value = copy.copy(value)
            for name, new in changed.items():
                object.__setattr__(value, name, new)
        return value
    return copy.deepcopy(value)


def usable(fit: Any) -> Any:
    """The fit, or a Failure if it is an exception, holds NaN or says that it did not converge."""
    if isinstance(fit, float):
        return fit if fit == fit else Failure("The method returned NaN")
    if isinstance(fit, BaseException):
        return failure(fit)
    if fit is None:
        return Failure("The method returned None")
    if getattr(fit, "converged", True) in (False,):
        return Failure("The fit did not converge")
    stored = getattr(fit, "__dict__", {})
    if _has_nan([fit, stored.get("coef"), stored.get("coef_")]):
        return Failure("The method returned NaN")
    return fit


def _has_nan(value: Any) -> bool:
    if isinstance(value, float | np.floating | np.ndarray):
        return np.asarray(value).dtype.kind == "f" and bool(np.isnan(value).any())
    if type(value) in (tuple, list, dict):
        return any(map(_has_nan, value.values() if isinstance(value, dict) else value))
    return False
