"""The errors that users see, and helpers that make their messages name a cause and a fix."""

import difflib
import functools
import inspect
import re
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from simstudy.locations import is_library_file

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:[, ]+{_NUMBER})*")


class StudyError(Exception):
    """A study could not be carried out. The command line prints it and exits with status 1."""


class InputError(StudyError, ValueError):
    """The user's input is at fault. The command line prints it and exits with status 2."""


class ClusterError(StudyError):
    """The machines failed, not the study."""


class MissingData(InputError):
    """A cell's data set is not at hand: the cell is left out and the rest of the study runs."""

    def __init__(self, names: list[str], fix: str) -> None:
        super().__init__(f"Missing data: {', '.join(names)}. {fix}")
        self.names, self.fix = names, fix

    @classmethod
    def joined(cls, errors: list["MissingData"]) -> "MissingData":
        return cls(list(dict.fromkeys(name for e in errors for name in e.names)), errors[0].fix)


class UnknownName(InputError):
    """A name that is not among the choices. It is kept, so that its line can be found."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


def unknown(
    kind: str, name: object, choices: Iterable[object], where: str = "", hint: str = ""
) -> UnknownName:
    """The error for a name that is not among `choices`, pointing at the nearest one."""
    names = [str(choice) for choice in choices]
    sentences = [f"Unknown {kind} {str(name)!r}{where}."]
    folded = {choice.casefold(): choice for choice in names}
    typed = str(name).casefold()
    transposed = [choice for choice in folded if sorted(choice) == sorted(typed)]
    if nearest := difflib.get_close_matches(typed, transposed or folded, n=1, cutoff=0.4):
        sentences.append(f"Did you mean {folded[nearest[0]]!r}?")
    listed = ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
    sentences.append(f"Choose from: {listed}." if names else "There are none to choose from.")
    return UnknownName(" ".join([*sentences, hint]).strip(), str(name))


def innermost(function: Any) -> Any:
    """The function inside any number of `functools.partial`."""
    while isinstance(function, functools.partial):
        function = function.func
    return function


def defined_at(function: Any) -> str:
    """Where a user's function is written, as " (file.py:12)"; empty for library code."""
    code = getattr(inspect.unwrap(innermost(function)), "__code__", None)
    if code is None or is_library_file(code.co_filename):
        return ""
    return f" ({Path(code.co_filename).name}:{code.co_firstlineno})"


def describe(error: BaseException) -> str:
    """One line for an exception: its type, its message and the last line of the user's code."""
    lines = [
        f" ({Path(frame.f_code.co_filename).name}:{line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library_file(frame.f_code.co_filename)
    ]
    message = " ".join(str(error).split())[:500]
    return type(error).__name__ + (f": {message}" if message else "") + "".join(lines[-1:])


@functools.lru_cache(1024)
def without_numbers(message: str) -> str:
    """Return a message with its numbers masked, so that those that differ only in one are equal."""
    return _NUMBERS.sub("#", message)


def hidden_behind(
    error: BaseException, kind: type[BaseException], since: BaseException | None = None
) -> BaseException | None:
    """The exception of this kind that was on its way up when `error` took its place, if any.

    Code that is interrupted half-way often fails in its own clean-up, with an error that misleads.
    `since` was already being handled when the work began, so it and all before it do not count.
    """
    earlier = error.__context__
    while earlier is not None and earlier is not since:
        if isinstance(earlier, kind):
            return earlier
        earlier = earlier.__context__
    return None


def with_notes(error: BaseException, message: str | None = None) -> str:
    """Its message, or another, followed by the notes that were added to it on its way up."""
    return " ".join([str(error) if message is None else message, *getattr(error, "__notes__", [])])
