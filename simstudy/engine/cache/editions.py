"""Tells apart the values of a plug-in whose results changed while its fingerprint did not."""

import uuid

from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.packing import Parcel, digest


class Editions:
    """A plug-in's edition is part of its keys. A new one hides the old values and deletes none."""

    def __init__(self, cache: Cache | None) -> None:
        self._cache = cache
        self._known: dict[str, list[str]] = {}  # by code: the current edition, then the one before

    def current(self, parcel: Parcel) -> str:
        return self._of(parcel)[0]

    def has_previous(self, parcel: Parcel) -> bool:
        return len(self._of(parcel)) > 1

    def swap(self, parcel: Parcel) -> None:
        """Go back to the previous edition; a second swap undoes it."""
        self._of(parcel).reverse()

    def renew(self, parcel: Parcel) -> None:
        self._known[parcel.code] = [uuid.uuid4().hex, self.current(parcel)]

    def save(self, parcel: Parcel) -> None:
        if self._cache is not None:
            self._cache.note(digest("editions", parcel.code), self._of(parcel))

    def _of(self, parcel: Parcel) -> list[str]:
        if parcel.code not in self._known:
            saved = self._cache and self._cache.recall(digest("editions", parcel.code))
            self._known[parcel.code] = saved or [""]
        return self._known[parcel.code]
