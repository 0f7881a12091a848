"""Finished batches on disk: a folder per cell, a checksummed file per batch.

Files are written once, under a name of their own, and renamed into place. So there is nothing to
lock, any number of runs can share a cache, and a damaged file costs only its own batch.
"""

import contextlib
import json
import logging
import os
import re
import time
import uuid
import zlib
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.engine.blocks import Block, Cost, Failure
from simstudy.engine.cache.checksums import unchanged
from simstudy.errors import InputError

_MAGIC = b"simstudy batch 2"
_AUDITS = "0" * 32  # the folder for what audits have found
_HEADER = len(_MAGIC) + 12  # then a CRC-32 of the rest, and the length of the JSON index


class Cache:
    def __init__(self, folder: Path) -> None:
        if any(path.is_file() for path in (folder, *folder.parents)):
            raise InputError(f"The cache {folder} cannot be a folder: a file is in the way.")
        self.folder = folder
        self.holds_work = False  # of this run: it has given or taken some
        self._checksums: dict[str, str] = {}
        self._complained = False

    def files(self, cell: str) -> list[Path]:
        return sorted((self.folder / cell).glob("*.batch"))

    def read(self, files: Iterable[Path], keys: Collection[str]) -> dict[str, list[Block]]:
        """The blocks for the given column keys. A file that is gone or damaged gives none."""
        found: dict[str, list[Block]] = {}
        for path in files:
            with contextlib.suppress(OSError, ValueError):
                blocks = _decode(path.read_bytes(), keys)
                blocks = [(k, b) for k, b in blocks if unchanged(b.files, self._checksums)]
                for key, block in blocks:
                    found.setdefault(key, []).append(block)
                if blocks:
                    self.holds_work = True
                    os.utime(path)  # `prune` goes by the last use
        return found

    def write(self, cell: str, blocks: dict[str, Block]) -> None:
        pieces = [
            (key, piece) for key, block in blocks.items() for piece in block.cacheable_parts()
        ]
        if pieces:
            name = f"{cell}/{uuid.uuid4().hex}.batch"
            self.holds_work |= self._save(self.folder / name, _encode(pieces))

    def recall(self, key: str) -> Any:
        """What an audit has noted under a key, or None."""
        path = self.folder / _AUDITS / f"{key}.audit"
        try:
            note = json.loads(path.read_bytes())
        except (OSError, ValueError):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return note

    def note(self, key: str, note: Any) -> None:
        self._save(self.folder / _AUDITS / f"{key}.audit", json.dumps(note).encode())

    def _save(self, path: Path, content: bytes) -> bool:
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            partial.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
            partial.replace(path)
        except OSError as error:
            with contextlib.suppress(OSError):
                partial.unlink()
            if not self._complained:
                self._complained = True
                logging.getLogger("simstudy").warning(
                    "Cannot write to the cache %s (%s). The run goes on, but could not resume.",
                    self.folder,
                    error.strerror,
                )
            return False
        return True

    def usage(self) -> tuple[int, int]:
        """The number of files and their size in bytes."""
        sizes = [status.st_size for _, status in self._entries()]
        return len(sizes), sum(sizes)

    def prune(self, days: float) -> tuple[int, int]:
        """Delete the files not used for so many days, and return their number and size."""
        sizes = []
        for path, status in self._entries():
            if time.time() - status.st_mtime >= days * 86_400:
                path.unlink(missing_ok=True)
                sizes.append(status.st_size)
                with contextlib.suppress(OSError):
                    path.parent.rmdir()
        return len(sizes), sum(sizes)

    def _entries(self) -> Iterator[tuple[Path, os.stat_result]]:
        """Our own files only, whatever else the folder holds."""
        for path in list(self.folder.glob("*/*")):
            name = f"{path.parent.name}/{path.name}"
            if re.fullmatch(r"[0-9a-f]{32}/[0-9a-f]{32}\.(batch|audit|partial)", name):
                with contextlib.suppress(FileNotFoundError):
                    yield path, path.stat()


def _encode(blocks: list[tuple[str, Block]]) -> bytes:
    entries = [
        [key, b.start, b.stop, list(b.rows), _messages(b), b.files, b.cost] for key, b in blocks
    ]
    index = json.dumps(entries).encode()
    values = [block.values.astype("<f8", copy=False).tobytes() for _, block in blocks]
    body = b"".join([len(index).to_bytes(8, "little"), index, *values])
    return _MAGIC + zlib.crc32(body).to_bytes(4, "little") + body


def _messages(block: Block) -> list[tuple[int, str]]:
    return [(rep, failure.message) for rep, failure in block.failures.items()]


def _decode(content: bytes, keys: Collection[str]) -> list[tuple[str, Block]]:
    checksum = zlib.crc32(memoryview(content)[_HEADER - 8 :]).to_bytes(4, "little")
    if content[: _HEADER - 8] != _MAGIC + checksum:
        raise ValueError("damaged")
    offset = _HEADER + int.from_bytes(content[_HEADER - 8 : _HEADER], "little")
    blocks = []
    for key, start, stop, outputs, failures, files, cost in json.loads(content[_HEADER:offset]):
        shape = (len(outputs), stop - start)
        if key in keys:
            values = np.frombuffer(content, "<f8", shape[0] * shape[1], offset).reshape(shape)
            rows = dict(zip(map(tuple, outputs), values.copy(), strict=True))
            failed = {rep: Failure(message) for rep, message in failures}
            blocks.append((key, Block(start, stop, rows, failed, files, Cost(*cost))))
        offset += 8 * shape[0] * shape[1]
    return blocks
