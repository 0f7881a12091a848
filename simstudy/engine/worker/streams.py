"""Random streams. Each is a hash of what it belongs to, so none depends on any other.

Changing anything here changes every number that simstudy has ever produced.
"""

import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_WORD = np.dtype("<u8")


class Streams:
    """The streams of one owner (a cell's design, a method in a cell), one per replication."""

    def __init__(self, seed: int, *owner: str) -> None:
        key = hashlib.blake2b(repr((seed, *owner)).encode(), digest_size=32).digest()
        self._hash_of_key = hashlib.blake2b(key, digest_size=32)  # quicker to copy than to make
        self._ahead: dict[int, tuple[bytes, np.random.Generator]] = {}

    def seed_of(self, index: int) -> bytes:
        hashed = self._hash_of_key.copy()
        hashed.update(index.to_bytes(8, "little"))
        return hashed.digest()

    def __getitem__(self, index: int) -> np.random.Generator:
        return generator(self.seed_of(index))

    def make_ahead(self, indices: range) -> None:
        """Generators are made faster in a row than one by one between the calls of plug-ins."""
        seeds = [self.seed_of(index) for index in indices]
        self._ahead = {i: (seed, generator(seed)) for i, seed in zip(indices, seeds, strict=True)}

    def take(self, index: int) -> tuple[bytes, np.random.Generator]:
        """A seed, and its generator, from which nothing has been drawn."""
        return self._ahead.pop(index, None) or (self.seed_of(index), self[index])


def generator(digest: bytes) -> np.random.Generator:
    seed: Any = _Digest(digest)
    return np.random.Generator(np.random.PCG64(seed))


@ISpawnableSeedSequence.register
class _Digest:
    """Seeds PCG64 with a digest as it is. SeedSequence would mix it again, at 4 times the cost."""

    def __init__(self, digest: bytes) -> None:
        self._digest = digest
        self._parent: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        if n_words == 4 and dtype is np.uint64:
            return np.frombuffer(self._digest, _WORD).astype(dtype, copy=False)
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence().spawn(n_children)

    def _sequence(self) -> np.random.SeedSequence:
        if self._parent is None:
            self._parent = np.random.SeedSequence(int.from_bytes(self._digest, "little"))
        return self._parent
