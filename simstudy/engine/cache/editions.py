"""Tells apart the values of a plug-in whose results changed while its fingerprint did not."""

import uuid

from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.packing import Packed, digest


class Editions:
    """A plug-in's edition is part of its keys. A new one hides the old values and deletes none."""

    def __init__(self, cache: Cache | None) -> None:
        self._cache = cache
        self._known: dict[str, list[str]] = {}  # by code: the current edition, then the one before

    def current(self, packed: Packed) -> str:
        return self._of(packed)[0]

    def has_previous(self, packed: Packed) -> bool:
        return len(self._of(packed)) > 1

    def swap(self, packed: Packed) -> None:
        """Go back to the previous edition; a second swap undoes it."""
        self._of(packed).reverse()

    def renew(self, packed: Packed) -> None:
        self._known[packed.code] = [uuid.uuid4().hex, self.current(packed)]

    def save(self, packed: Packed) -> None:
        if self._cache is not None:
            self._cache.note(digest("editions", packed.code), self._of(packed))

    def _of(self, packed: Packed) -> list[str]:
        if packed.code not in self._known:
            saved = self._cache and self._cache.recall(digest("editions", packed.code))
            self._known[packed.code] = saved or [""]
        return self._known[packed.code]
