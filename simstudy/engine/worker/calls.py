"""Calls a plug-in with a time limit and seeded generators, and turns its errors into failures."""

import contextlib
import ctypes
import faulthandler
import functools
import os
import random
import signal
import sys
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from simstudy.engine.blocks import Failure
from simstudy.engine.worker.file_reads import Inputs, noting_names, start_watching, watch
from simstudy.engine.worker.streams import Streams
from simstudy.errors import describe, hidden_behind, without_numbers
from simstudy.fits.models import is_converged_mixed_model

GRACE = 2.0  # seconds past a timeout after which a worker that cannot be interrupted exits
MOST_ALIKE = 10  # of one call's warnings that differ only in their numbers


class _Timeout(BaseException):
    """Not an Exception, so that a method's own `except Exception` lets it through."""


class NumbaGenerators:
    """Those behind `np.random` and `random` in compiled code. `close` puts them back."""

    def __init__(self) -> None:
        from numba import _helperlib  # the public way to seed them would compile for a second

        self._numba: Any = _helperlib
        pointers = self._numba.rnd_get_np_state_ptr(), self._numba.rnd_get_py_state_ptr()
        self._before = {pointer: self._numba.rnd_get_state(pointer) for pointer in pointers}

    def restart(self, seed: bytes) -> None:
        for pointer, part in zip(self._before, (seed[:16], seed[16:]), strict=True):
            self._numba.rnd_seed(pointer, part)

    def close(self) -> None:
        for pointer, state in self._before.items():
            self._numba.rnd_set_state(pointer, state)


class Guard:
    """Makes the calls of one task. Get one from `guarded`."""

    def __init__(self, timeout: float | None, in_worker: bool, caught: list[Any]) -> None:
        self.warnings: list[str] = []  # those since `take_warnings` was last called
        self.on_error: Callable[[BaseException], None] = lambda error: None
        self.numba: NumbaGenerators | None = None
        self.interrupt: BaseException | None = None  # what Ctrl-C has raised, if it was pressed
        self._being_handled = sys.exception()
        self._timeout = timeout
        self._in_worker = in_worker
        self._caught = caught
        main = threading.current_thread() is threading.main_thread()
        self.has_alarm = timeout is not None and main and hasattr(signal, "setitimer")

    def stream(self, streams: Streams, index: int) -> np.random.Generator:
        """A stream, which the global generators also follow, for plug-ins that draw from those."""
        seed, rng = streams.take(index)
        set_bit_generator(rng.bit_generator)
        random.seed(int.from_bytes(seed[:8], "little"))
        if self.numba is not None:
            self.numba.restart(seed)
        return rng

    def call(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        keywords: dict[str, Any],
        inputs: Inputs | None,
        count: int = 1,
        traced: bool = False,
    ) -> Any:
        """The function's result for `count` replications, or a Failure.

        traced: look for the names of files in the calls that it makes, which slows it.
        """
        watch.current, began = inputs, time.time() if inputs else 0.0
        if inputs is not None:
            inputs.calls += 1
        try:
            if self._timeout is None and not traced:
                result = function(*arguments, **keywords)
            else:
                tracing = noting_names(inputs) if inputs and traced else contextlib.nullcontext()
                with self._deadline(count), tracing:
                    result = function(*arguments, **keywords)
        except _Timeout:
            result = timed_out(self._timeout)
        except (Exception, SystemExit) as error:
            watch.current = None
            if stop := hidden_behind(error, KeyboardInterrupt, self._being_handled):
                raise stop from None
            self.on_error(error)
            result = timed_out(self._timeout) if hidden_behind(error, _Timeout) else failure(error)
        finally:
            watch.current = None
        if self.interrupt is not None:  # the plug-in has caught it, and its result is half done
            raise self.interrupt
        if inputs is not None and inputs.new:
            inputs.drop_scratch(began)
        return self._after_warnings(result) if self._caught else result

    def take_warnings(self) -> list[str]:
        """Return the warnings that have been issued since this was last called."""
        if self._caught:
            self._after_warnings(None)
        taken, self.warnings = self.warnings, []
        return taken

    def _after_warnings(self, result: Any) -> Any:
        """Keep the warnings of a call. A ConvergenceWarning makes a failure of its result."""
        categories = {describe(w.message): w.category.__name__ for w in self._caught}
        self._caught.clear()
        alike: Counter[str] = Counter()
        for text, category in categories.items():
            alike[without_numbers(text)] += 1
            if alike[without_numbers(text)] <= MOST_ALIKE:
                self.warnings.append(text)
            if category != "ConvergenceWarning" or isinstance(result, Failure):
                continue
            if not is_converged_mixed_model(result):
                result = Failure(text)
        return result

    @contextlib.contextmanager
    def _deadline(self, count: int) -> Iterator[None]:
        if self._timeout is None:
            yield
            return
        seconds = self._timeout * count
        # An alarm stops Python code at no cost. Compiled code never sees it, so a watchdog
        # outside the interpreter ends the worker a little later.
        if self._in_worker:
            faulthandler.dump_traceback_later(seconds + GRACE, exit=True, file=_nowhere)
        if self.has_alarm:
            signal.setitimer(signal.ITIMER_REAL, seconds)
        began = time.monotonic()
        try:
            with contextlib.nullcontext() if self.has_alarm else _interrupted_after(seconds):
                yield
            if time.monotonic() - began > seconds:  # it was in code that could not be interrupted
                raise _Timeout
        finally:
            if self._in_worker:
                faulthandler.cancel_dump_traceback_later()
            if self.has_alarm:
                signal.setitimer(signal.ITIMER_REAL, 0)


@contextlib.contextmanager
def _interrupted_after(seconds: float) -> Iterator[None]:
    """Where there is no alarm, as on Windows, a timer raises the timeout in this thread."""
    raise_in, thread = ctypes.pythonapi.PyThreadState_SetAsyncExc, threading.get_ident()
    timer = threading.Timer(seconds, raise_in, (ctypes.c_ulong(thread), ctypes.py_object(_Timeout)))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


_nowhere = os.open(os.devnull, os.O_WRONLY)


@contextlib.contextmanager
def guarded(timeout: float | None, in_worker: bool, uses_numba: bool = False) -> Iterator[Guard]:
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
        if uses_numba:
            guard.numba = restore.enter_context(contextlib.closing(NumbaGenerators()))
        if guard.has_alarm:
            restore.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, _ring))
        if not in_worker and threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                if number is not None and callable(handler := signal.getsignal(number)):
                    restore.callback(signal.signal, number, handler)
                    signal.signal(number, functools.partial(_note_interrupt, guard, handler))
        yield guard


def _note_interrupt(guard: Guard, handler: Callable[..., Any], *arguments: Any) -> None:
    try:
        handler(*arguments)
    except (KeyboardInterrupt, SystemExit) as interrupt:
        guard.interrupt = interrupt
        raise


def _ring(*_: Any) -> None:
    raise _Timeout


def timed_out(timeout: float | None) -> Failure:
    return Failure(f"Timed out after {timeout:g} s", local=True)


def failure(error: BaseException) -> Failure:
    message = describe(error)
    if "read-only" in message:
        message += ". All methods see the same data: change a copy."
    return Failure(message, local=isinstance(error, MemoryError | OSError | ImportError))
