"""What R says of one call: its value or its error, and its warnings."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

_OUT_OF_MEMORY = re.compile(
    r"cannot allocate|could not allocate|memory exhausted|memory limit|bad_alloc|out of memory"
)


class RError(Exception):
    """R's own message. Its traceback is in the notes."""


class RMemoryError(RError, MemoryError):
    """It is due to this machine, so it is not cached."""


class RWarning(UserWarning):
    pass


@dataclass(slots=True)
class Reply:
    value: Any
    warnings: list[str] | None
    error: str | None
    traceback: list[str] | None

    def result(self) -> Any:
        """Issue the call's warnings in Python, and return its value or raise its error."""
        for text in self.warnings or ():
            warnings.warn(text, RWarning, stacklevel=2)
        if self.error is None:
            return self.value
        kind = RMemoryError if _OUT_OF_MEMORY.search(self.error) else RError
        error = kind(self.error)
        calls = "".join(f"\n  {call}" for call in self.traceback or ())
        error.add_note(f"R's traceback (most recent call last):{calls}")
        raise error


def replies_in(answer: dict[str, Any]) -> list[Reply]:
    """Return the reply to each task, from what `run_each` in calls.R gave."""
    columns = [answer[name] for name in ("values", "warnings", "errors", "tracebacks")]
    return [Reply(*parts) for parts in zip(*columns, strict=True)]
