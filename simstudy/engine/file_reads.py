"""Notices the files that plug-ins read, so that an edit to one makes their cached values stale."""

import functools
import hashlib
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.locations import is_library_file

_NOT_DATA = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", "/lib/", "/run/")


@dataclass
class Opened:
    """The files that one plug-in has opened in this process."""

    read: dict[str, str] = field(default_factory=dict)  # with the checksum of what it saw
    written: set[str] = field(default_factory=set)

    @property
    def inputs(self) -> dict[str, str]:
        """A file that the plug-in also writes is its log or its scratch space, not an input."""
        return {path: digest for path, digest in self.read.items() if path not in self.written}


class _Watch:
    current: Opened | None = None  # of the plug-in that is running


watch = _Watch()


@functools.cache
def start_watching() -> None:
    sys.addaudithook(_on_event)


def unchanged(files: Mapping[str, str], known: dict[str, str]) -> bool:
    """Whether every file still has its checksum. `known` remembers the files already read."""
    for path in files.keys() - known.keys():
        known[path] = _checksum(path)
    return all(known[path] == digest for path, digest in files.items())


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    opened = watch.current
    if event != "open" or opened is None or isinstance(arguments[0], int):
        return
    path = os.fsdecode(arguments[0])
    if arguments[2] & (os.O_WRONLY | os.O_RDWR):
        opened.written.add(path)
    elif path not in opened.read and not path.endswith((".py", ".pyc", ".kernel", ".nbi", ".nbc")):
        watch.current = None  # taking the checksum opens the file too
        try:
            if not path.startswith(_NOT_DATA) and not is_library_file(path):
                opened.read[path] = _checksum(path)
        finally:
            watch.current = opened


def _checksum(path: str) -> str:
    try:
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return "absent"
