"""Finished batches on disk: a folder per cell, in which each run appends to a file of its own.

So there is nothing to lock, any number of runs can share a cache, and two caches can be copied into
one. A kill tears at most the record being written. Once a cell has many files, they are joined.
"""

import contextlib
import errno
import json
import logging
import os
import re
import time
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from simstudy.engine.blocks import Block
from simstudy.engine.cache import records
from simstudy.engine.cache.checksums import unchanged
from simstudy.errors import InputError

_AUDITS = "0" * 32  # the folder for what audits have found
MOST_FILES = 4  # of a cell, before the smaller ones are joined
MOST_ATTEMPTS = 100  # to write a record, each time into a file that is then taken away


class Cache:
    def __init__(self, folder: Path) -> None:
        if any(path.is_file() for path in (folder, *folder.parents)):
            raise InputError(f"The cache {folder} cannot be a folder: a file is in the way.")
        self.folder = folder
        self.holds_work = False  # of this run: it has given or taken some
        self.has_failed = False  # to write
        self._checksums: dict[str, str] = {}
        self._run = uuid.uuid4().hex[:16]  # begins the names of this run's files
        self._own: dict[str, Path] = {}  # the present name of its file, by cell

    def files(self, cell: str) -> list[Path]:
        """Those of other runs. What this one has computed, it has in memory."""
        return sorted(
            path
            for path in (self.folder / cell).glob("*.batch")
            if not path.name.startswith(self._run)
        )

    def read(self, cell: str, keys: Collection[str]) -> dict[str, list[Block]]:
        """The blocks for the given column keys."""
        found: dict[str, list[Block]] = {}
        seen: set[Path] = set()
        # A file that is gone has been joined to others, under a new name.
        while files := [path for path in self.files(cell) if path not in seen]:
            seen.update(files)
            gone = [path for path in files if not self._read_into(found, path, keys)]
            if not gone:
                break
        return found

    def _read_into(self, found: dict[str, list[Block]], path: Path, keys: Collection[str]) -> bool:
        try:
            content = path.read_bytes()
        except OSError:
            return False
        blocks = [
            pair for one in records.whole_records(content) for pair in records.decode(one, keys)
        ]
        blocks = [(key, block) for key, block in blocks if unchanged(block.files, self._checksums)]
        for key, block in blocks:
            found.setdefault(key, []).append(block)
        if blocks:
            self.holds_work = True
            with contextlib.suppress(OSError):
                os.utime(path)  # `prune` goes by the last use
        return True

    def write(self, cell: str, blocks: list[tuple[str, Block]]) -> None:
        if not blocks:
            return
        record = records.encode(blocks)
        try:
            self._append(cell, record)
            self.holds_work = True
        except OSError as error:
            with contextlib.suppress(OSError):
                if not any(records.whole_records(self._own[cell].read_bytes())):
                    self._own[cell].unlink()
            self._complain(error)

    def _append(self, cell: str, record: bytes) -> None:
        """Add a record to this run's file, or to a new one if another run has taken that to join.

        Renaming the file proves that it was still ours once the record was in it. On NFS only the
        server can answer a rename, whereas `exists` may be answered from a stale cache.
        """
        for attempts_left in reversed(range(MOST_ATTEMPTS)):
            path = self._own.setdefault(cell, self._new_own_path(cell))
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("ab") as file:
                    file.write(record)
                self._own[cell] = path.rename(self._new_own_path(cell))
                return
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ESTALE) or not attempts_left:
                    raise
                del self._own[cell]

    def _new_own_path(self, cell: str) -> Path:
        return self.folder / cell / (self._run + _new_name("batch")[len(self._run) :])

    def tidy(self, cell: str) -> None:
        """Join a cell's files if they are many, but for the two largest, which are dear to copy.

        Each is first renamed, so that no other run joins it too, and its writer starts another.
        At every moment, every record is in some file.
        """
        with contextlib.suppress(OSError):
            files = self.files(cell)
            if len(files) <= MOST_FILES:
                return
            taken = []
            for path in sorted(files, key=lambda path: path.stat().st_size)[:-2]:
                with contextlib.suppress(OSError):
                    taken.append(path.rename(path.with_name(_new_name("batch"))))
            contents = (path.read_bytes() for path in taken)
            distinct = dict.fromkeys(one for c in contents for one in records.whole_records(c))
            if self._save(self.folder / cell / _new_name("batch"), b"".join(distinct)):
                for path in taken:
                    path.unlink(missing_ok=True)

    def recall(self, key: str, topic: str = _AUDITS) -> Any:
        """What has been noted under a key, or None."""
        path = self.folder / topic / f"{key}.audit"
        try:
            note = json.loads(path.read_bytes())
        except (OSError, ValueError):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return note

    def recall_all(self, topic: str) -> list[Any]:
        found = (self.recall(path.stem, topic) for path in (self.folder / topic).glob("*.audit"))
        return [note for note in found if note is not None]

    def note(self, key: str, note: Any, topic: str = _AUDITS) -> None:
        self._save(self.folder / topic / f"{key}.audit", json.dumps(note).encode())

    def _save(self, path: Path, content: bytes) -> bool:
        partial = path.with_name(_new_name("partial"))
        try:
            partial.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
            partial.replace(path)
        except OSError as error:
            with contextlib.suppress(OSError):
                partial.unlink()
            self._complain(error)
            return False
        return True

    def _complain(self, error: OSError) -> None:
        if not self.has_failed:
            self.has_failed = True
            logging.getLogger("simstudy").warning(
                "Cannot write to the cache %s (%s). The run goes on, but could not resume.",
                self.folder,
                error.strerror,
            )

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


def _new_name(suffix: str) -> str:
    return f"{uuid.uuid4().hex}.{suffix}"
