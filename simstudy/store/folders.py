"""Replaces a results folder whole or not at all, and never removes a file that is not ours."""

import contextlib
import ctypes
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from simstudy.errors import InputError, StudyError

FORMAT = 1
_ABANDONED = 3600  # seconds after which a half-written folder can only be a killed run's


def read_manifest(folder: Path) -> dict:
    path = folder / "manifest.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a results folder: it has no manifest.json.")
    try:
        manifest = json.loads(path.read_bytes())
        version, files = int(manifest["format"]), manifest.get("files", [])
        manifest["files"] = [name for name in files if name == Path(name).name]
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is damaged, or is not simstudy's. Choose another folder."
        ) from None
    if version > FORMAT:
        raise InputError(
            f"{folder} has results format {version}, and this simstudy knows formats up to "
            f"{FORMAT}. Upgrade simstudy to open it."
        )
    return manifest


def require_replaceable(out: Path, cache: Path | None) -> None:
    """Refuse, before any simulation, an `out` that cannot or must not be written."""
    folder = out.resolve()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"out={out} cannot be a folder: {existing.name} is a file.")
    if Path.cwd().is_relative_to(folder) or os.path.ismount(folder):
        raise InputError(f"out={out} cannot be replaced while in use. Give out={out / 'run'}.")
    if not os.access(folder.parent if existing == folder else existing, os.W_OK):
        raise InputError(f"out={out} cannot be written. Choose another folder.")
    if (folder / "manifest.json").exists():
        read_manifest(out)
    elif existing == folder:
        others = [p for p in folder.iterdir() if not (cache and cache.resolve().is_relative_to(p))]
        if others:
            raise InputError(
                f"out={out} holds other files ({others[0].name}), which are left as they are. "
                "Choose a new or empty folder."
            )


@contextlib.contextmanager
def staging(parent: Path, name: str) -> Iterator[Path]:
    """A hidden folder to write in. It is removed afterwards, with whatever it then holds."""
    prefix = f".{name[:64]}.partial-"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for old in parent.iterdir():
            with contextlib.suppress(FileNotFoundError):
                if old.name.startswith(prefix) and time.time() - old.stat().st_mtime > _ABANDONED:
                    shutil.rmtree(old, ignore_errors=True)
        with tempfile.TemporaryDirectory(
            prefix=prefix, dir=parent, ignore_cleanup_errors=True
        ) as t:
            (Path(t) / "new").mkdir()  # with the usual permissions, unlike the temporary folder
            yield Path(t) / "new"
    except OSError as error:
        raise StudyError(
            f"Cannot write the results in {parent}: {error.strerror or error}. Earlier results are "
            "untouched. Make room or choose another folder, and repeat the command."
        ) from error


@contextlib.contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A folder to write in, which then takes the place of `out` and of our files in it."""
    folder = out.resolve()
    with staging(folder.parent, folder.name) as new:
        yield new
        for path in new.iterdir():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            new.rename(folder)  # succeeds if there is no folder yet, or an empty one
            return
        known = (folder / "manifest.json").exists()
        ours = {"manifest.json", *(read_manifest(folder)["files"] if known else ())}
        for path in folder.iterdir():
            if path.name not in ours:
                _carry_over(path, new)
        _exchange(new, folder)


def _carry_over(path: Path, new: Path) -> None:
    target = new / path.name
    while target.exists():  # the user's file has the name of one of ours
        target = target.with_name(f"kept-{target.name}")
    if path.is_dir() and not path.is_symlink():
        shutil.copytree(path, target, symlinks=True, copy_function=_link)
    else:
        _link(path, target)


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def _exchange(new: Path, folder: Path) -> None:
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "renameat2"):
        here, swap = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
        if libc.renameat2(here, bytes(new), here, bytes(folder), swap) == 0:
            return
    # In two steps. A kill between them leaves the old folder whole, under a name that says so.
    old = folder.rename(folder.with_name(f"{folder.name}.replaced-{os.getpid()}"))
    try:
        new.rename(folder)
    except BaseException:
        old.rename(folder)
        raise
    old.rename(new)
