"""Finds a method none of whose fits can be measured, so that a run need not go on to its end."""

import logging
from collections import Counter

from simstudy.engine.blocks import Block
from simstudy.errors import InputError
from simstudy.fits.reading import UNREADABLE


class UnreadableFits:
    """Counts unreadable estimates by method, until the method gives a fit that can be read."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._causes: dict[str, str] = {}
        self._readable: set[str] = set()
        self._warned: set[str] = set()

    def note(self, method: str, block: Block) -> None:
        if method in self._readable:
            return
        if len(block.failures) < block.count:
            self._readable.add(method)
            del self._counts[method]
            return
        for failure in block.failures.values():
            if failure.message.startswith(UNREADABLE):
                self._counts[method] += 1
                self._causes.setdefault(method, failure.message.removeprefix(UNREADABLE))

    def methods(self, least: int) -> list[str]:
        """Return the methods with no readable fit, and with so many unreadable ones."""
        return [method for method, count in self._counts.items() if count >= least]

    def error(self, method: str) -> InputError:
        return InputError(f"No fit of the method {method!r} can be measured: {self._cause(method)}")

    def warn(self, least: int) -> None:
        """Tell of such a method while some cells, in which it may do better, are still untried."""
        for method in set(self.methods(least)) - self._warned:
            self._warned.add(method)
            logging.getLogger("simstudy").warning(
                "So far, no fit of the method %r can be measured: %s", method, self._cause(method)
            )

    def _cause(self, method: str) -> str:
        cause = self._causes[method]
        return cause if cause.endswith("?") else f"{cause}."
