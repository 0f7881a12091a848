"""The checksums of a plug-in's inputs: files, folders and the listings of folders."""

import contextlib
import glob
import hashlib
import inspect
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from simstudy.errors import InputError, innermost
from simstudy.registry import Plugin

# An input's name is a path, or one of these prefixes and a path.
LISTING = "listing:"  # the names in a folder
MATCHES = "matches:"  # the names that match a pattern
CONTENTS = "contents:"  # every file under a folder
ABSENT = "absent"
UNKNOWN = "unknown"  # equals no checksum, so the values that carry it are never served


def checksum(name: str) -> str:
    try:
        if name.startswith(LISTING):
            return _of_names(path.name for path in Path(name.removeprefix(LISTING)).iterdir())
        if name.startswith(MATCHES):
            return _of_names(_matches(name.removeprefix(MATCHES)))
        if name.startswith(CONTENTS):
            return _of_contents(Path(name.removeprefix(CONTENTS)))
        if Path(name).is_file():
            return " ".join(map(_of_file, parts_of_file(name)))
    except (OSError, ValueError):
        pass
    return ABSENT


def parts_of_file(name: str) -> list[Path]:
    """Return a file and, for an SQLite database, any log that holds its latest changes."""
    log = Path(f"{os.path.realpath(name)}-wal")
    with contextlib.suppress(OSError):
        if log.stat().st_size:
            return [Path(name), log]
    return [Path(name)]


def _of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def without_prefix(name: str) -> str:
    return name.partition(":")[2] if name.startswith((LISTING, MATCHES, CONTENTS)) else name


def unchanged(inputs: Mapping[str, str], known: dict[str, str]) -> bool:
    """Whether every input still has its checksum. `known` remembers those already read."""
    for name in inputs.keys() - known.keys():
        known[name] = checksum(name)
    return all(known[name] == digest for name, digest in inputs.items())


def declared_checksums(plugin: Plugin) -> list[str]:
    """Of what `depends=` names, from the current folder and from that of the plug-in's file."""
    code = getattr(inspect.unwrap(innermost(plugin.function)), "__code__", None)
    roots = [Path.cwd(), *([Path(code.co_filename).absolute().parent] if code else [])]
    found = set()
    for entry in plugin.depends:
        pattern = str(Path(entry).expanduser())
        paths = [(root, name) for root in roots for name in _matches(pattern, root)]
        paths += [(root, pattern) for root in roots if (root / pattern).exists()]
        if not paths:
            raise InputError(
                f"The {plugin.kind} {plugin.name!r} depends on {entry!r}, which matches no file. "
                "Give its path from the current folder, or from the plug-in's own."
            )
        for root, name in paths:
            prefix = CONTENTS if (root / name).is_dir() else ""
            found.add(f"{name} {checksum(prefix + str(root / name))}")
    return sorted(found)


def _matches(pattern: str, root: Path | None = None) -> list[str]:
    return glob.glob(pattern, root_dir=root, recursive=True, include_hidden=True)  # noqa: PTH207


def _of_contents(folder: Path) -> str:
    files = [path for path in folder.rglob("*") if path.is_file()]
    return _of_names(f"{path.relative_to(folder)} {checksum(str(path))}" for path in files)


def _of_names(names: Iterable[str]) -> str:
    kept = sorted(os.fsencode(name) for name in names if "__pycache__" not in name)
    return hashlib.sha256(b"\0".join(kept)).hexdigest()
