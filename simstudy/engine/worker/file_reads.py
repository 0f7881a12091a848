"""Notices the inputs of a running plug-in, so that an edit to one makes its cached values stale.

Python reports the files that it opens, the folders that it lists and the programs that it starts.
It cannot report what a C library opens. So a file also counts if the plug-in merely names it: in
its code or settings, or in the arguments of a call that it makes.
"""

import contextlib
import functools
import glob
import importlib.util
import os
import re
import shutil
import sys
import time
import traceback
import types
import urllib.parse
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any

from simstudy.engine.cache.checksums import (
    ABSENT,
    CONTENTS,
    LISTING,
    MATCHES,
    UNKNOWN,
    checksum,
    parts_of_file,
    without_prefix,
)
from simstudy.locations import is_library_file, is_package_file

_NOT_FILES = ("/proc/", "/sys/")
_COMPILED = (".kernel", ".nbi", ".nbc")  # machine code, whose source counts instead
_WRITES = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
AGAIN = -1
_STARTED = time.time()
_imported: dict[str, str] = {}  # the checksum of each module's source when a plug-in imported it


class Inputs:
    """The inputs of one plug-in in this process. What it writes is not an input, but scratch.

    A file that is read in call after call is an input of just the cells that read it. One that is
    read only once may have been kept for later calls, and so is an input of every cell.
    """

    def __init__(self, cache: Path | None, imports_by_name: bool = False) -> None:
        self.names_files = False  # whether a call of it has been seen to pass on a file's name
        self.new: list[str] = []  # first seen in the call that is running
        self._cache, self._imports_by_name = cache, imports_by_name
        self._folder = Path.cwd()
        self._seen: dict[str, tuple[str, Any]] = {}  # a checksum, and the file's stamp at the time
        self._written: set[str] = set()
        self.reader = ""  # names the cell and the settings of the running call
        self.calls = 0  # so far
        # By name and reader: the call in which it was read, or AGAIN once that has been repeated.
        self._reads: dict[str, dict[str, int]] = {}

    def checksums(self, reader: str) -> dict[str, str]:
        """Map each of a reader's inputs to its checksum; UNKNOWN if it changed during the run."""
        found = {
            name: digest if stamp(name) == before else UNKNOWN
            for name, (digest, before) in self._seen.items()
            if reader in self._reads[name] or set(self._reads[name].values()) != {AGAIN}
        }
        return found | _users_modules() if self._imports_by_name else found

    def read(self, path: str, prefix: str = "") -> None:
        path = self._name(path)
        name = prefix + path
        if name in self._seen:
            if self._reads[name].setdefault(self.reader, self.calls) != self.calls:
                self._reads[name][self.reader] = AGAIN
            return
        if not self._written.isdisjoint(_with_parents(path)):
            return
        whole = os.path.realpath(path)
        if not whole.startswith(_NOT_FILES) and not is_library_file(whole):
            self._seen[name] = checksum(name), stamp(name)
            self._reads[name] = {self.reader: self.calls}
            self.new.append(name)

    def wrote(self, path: str) -> None:
        self._written.add(self._name(path))
        self._seen.pop(self._name(path), None)

    def named(self, text: str, folders: bool = False) -> bool:
        """Count the file that a text names, if it names one; with `folders`, a folder too."""
        with contextlib.suppress(OSError, ValueError, RuntimeError):
            if text.startswith("file:"):  # a URI, as SQLite takes
                text = urllib.parse.unquote(urllib.parse.urlsplit(text).path)
            path = Path(text).expanduser()
            if path.is_file() and path.stat().st_size:  # an empty one is a flag or a lock
                self.read(str(path))
                return True
            if folders and path.is_dir() and not self._is_workspace(path):
                self.read(str(path), CONTENTS)
                return True
        return False

    def given(self, text: str) -> None:
        """Count the file that one of the reader's own settings names, for that reader alone."""
        for _ in range(2):
            self.calls += 1
            self.named(text)

    def drop_scratch(self, began: float) -> None:
        """After a call: forget the files that it wrote by way of a C library or a program."""
        new, self.new = self.new, []
        for name in [name for name in new if name in self._seen]:
            (digest, before), after = self._seen[name], stamp(name)
            is_made = before is not None and began <= before[0] / 1e9 <= time.time()
            is_gone = digest != ABSENT and not Path(without_prefix(name)).exists()
            is_rewritten = after != before and digest == UNKNOWN
            if is_made or is_rewritten or (is_gone and not name.startswith(MATCHES)):
                del self._seen[name]
                self._written.add(name)
            elif after != before:  # the user may have edited it, so see what the next call does
                self._seen[name] = UNKNOWN, after
                self.new.append(name)

    def _name(self, path: str) -> str:
        """A relative path stays relative, so that a project can move with its cache."""
        if Path(path).is_absolute():
            return os.path.normpath(path)
        try:
            return os.path.relpath(path, self._folder)
        except ValueError:  # on Windows, one on another drive
            return str(Path(path).absolute())

    def _is_workspace(self, folder: Path) -> bool:
        """Whether a folder holds the project or its cache, as "." and "/" do."""
        inside = [self._folder, self._cache or self._folder]
        return any(path.resolve().is_relative_to(folder.resolve()) for path in inside)


class _Watch:
    current: Inputs | None = None  # of the plug-in that is running


watch = _Watch()


@functools.cache
def start_watching() -> None:
    sys.addaudithook(_on_event)


@contextlib.contextmanager
def noting_names(inputs: Inputs) -> Iterator[None]:
    """Look for files among the arguments and results of the calls that the user's code makes."""
    debugger = sys.gettrace()

    def note(values: Iterable[Any], folders: bool) -> None:
        with unwatched():
            for text in file_names(values):
                inputs.names_files |= inputs.named(text, folders)

    def on_return(frame: types.FrameType, event: str, value: Any) -> Any:
        if event == "return":
            note([value], folders=False)
        return on_return

    def on_call(frame: types.FrameType, event: Any, value: Any) -> Any:
        file, caller = frame.f_code.co_filename, frame.f_back
        is_users_call = caller is not None and not is_library_file(caller.f_code.co_filename)
        if is_users_call and watch.current is inputs:
            # A package that is given a folder reads it; `os.path.join` does not.
            note(frame.f_locals.values(), folders=is_package_file(file))
            if debugger is None:
                frame.f_trace_lines = False
                return on_return
        return debugger and debugger(frame, event, value)

    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(debugger)


def file_names(values: Iterable[Any], depth: int = 2) -> Iterator[str]:
    """The texts and paths among some values. Python source counts in another way."""
    for value in values:
        if isinstance(value, str | PurePath):
            with contextlib.suppress(AttributeError):  # a path that is still being made
                if not str(value).endswith(".py"):
                    yield str(value)
        elif depth and type(value) in (list, tuple, dict) and len(value) <= 1000:
            yield from file_names(value.values() if type(value) is dict else value, depth - 1)


@contextlib.contextmanager
def unwatched() -> Iterator[None]:
    """Taking a checksum opens the file too."""
    inputs, watch.current = watch.current, None
    try:
        yield
    finally:
        watch.current = inputs


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    inputs = watch.current
    if inputs is not None and event in _HANDLERS:
        caller = sys._getframe(1).f_globals.get("__name__", "")
        with unwatched(), contextlib.suppress(OSError, TypeError, ValueError):
            _HANDLERS[event](inputs, caller, *arguments)


def _on_open(inputs: Inputs, caller: str, path: Any, mode: Any, flags: int) -> None:
    path = os.fsdecode(path)  # a TypeError for a descriptor, whose opening has been seen
    if "importlib" in caller and path.endswith((".py", ".pyc")):
        source = importlib.util.source_from_cache(path) if path.endswith(".pyc") else path
        if not is_library_file(source):
            _imported[source] = checksum(source)
    elif flags & _WRITES:
        inputs.wrote(path)
    elif caller != "tokenize" and not path.endswith(_COMPILED):  # tokenize: for a traceback
        inputs.read(path)


def _on_listing(inputs: Inputs, caller: str, path: Any) -> None:
    if "importlib" not in caller and not _is_matching_pattern():
        inputs.read(os.fsdecode(path or "."), LISTING)


def _is_matching_pattern() -> bool:
    """Whether `glob` is at work. A pattern counts by its matches, not by their folder."""
    return any(
        frame.f_globals.get("__name__") in ("glob", "pathlib")
        and frame.f_code.co_name in ("_iglob", "glob", "rglob")
        for frame, _ in traceback.walk_stack(sys._getframe())
    )


def _on_glob(inputs: Inputs, caller: str, pattern: Any, _: bool, root: Any, fd: Any) -> None:
    inputs.read(str(Path(glob.escape(os.fsdecode(root or "")), os.fsdecode(pattern))), MATCHES)


def _on_path_glob(inputs: Inputs, caller: str, folder: Path, pattern: Any) -> None:
    _on_glob(inputs, caller, pattern, True, folder, None)


def _on_path_rglob(inputs: Inputs, caller: str, folder: Path, pattern: Any) -> None:
    _on_glob(inputs, caller, f"**/{pattern}", True, folder, None)


def _on_program(inputs: Inputs, caller: str, program: Any, words: Any, *rest: Any) -> None:
    """The program counts, and so does any file named in its arguments or in a shell command."""
    folder = rest[0] if rest and isinstance(rest[0], str | PurePath) else ""
    words = [words] if isinstance(words, str | bytes | PurePath) else list(words)
    texts = [os.fsdecode(word) for word in words]
    parts = [part for text in texts for part in re.split(r"""[\s"'`()<>|&;,=]+""", text)]
    quoted = [part for text in texts for part in re.split(r"""["']""", text)]
    for text in filter(None, dict.fromkeys([*texts, *parts, *quoted])):
        inputs.named(str(Path(folder, text)), folders=text in texts)
    if found := shutil.which(os.fsdecode(program or texts[0])):
        inputs.named(found)


def _on_shell(inputs: Inputs, caller: str, command: Any) -> None:
    _on_program(inputs, caller, None, command)


def _on_library(inputs: Inputs, caller: str, path: Any) -> None:
    inputs.named(os.fsdecode(path))


def _on_new_folder(inputs: Inputs, caller: str, path: Any, *_: Any) -> None:
    if not Path(os.fsdecode(path)).exists():
        inputs.wrote(os.fsdecode(path))


_HANDLERS: dict[str, Callable[..., None]] = {
    "open": _on_open,
    "os.listdir": _on_listing,
    "os.scandir": _on_listing,
    "os.mkdir": _on_new_folder,
    "glob.glob/2": _on_glob,
    "pathlib.Path.glob": _on_path_glob,
    "pathlib.Path.rglob": _on_path_rglob,
    "subprocess.Popen": _on_program,
    "os.posix_spawn": _on_program,
    "os.system": _on_shell,
    "ctypes.dlopen": _on_library,
    "sqlite3.connect": _on_library,
}


def stamp(name: str) -> tuple[int, int] | None:
    """A file's time and size; None for anything else."""
    with contextlib.suppress(OSError, ValueError):
        if Path(name).is_file():
            parts = [path.stat() for path in parts_of_file(name)]
            return max(part.st_mtime_ns for part in parts), sum(part.st_size for part in parts)
    return None


def _with_parents(path: str) -> list[str]:
    return [path, *map(str, PurePath(path).parents)]


def _users_modules() -> dict[str, str]:
    """The source of every module of the user's that is loaded, since any may be the one meant."""
    found = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and name != "__main__" and not is_library_file(file):
            if file not in _imported:
                # An edit since this process began may or may not be in the loaded module.
                now = stamp(file)
                is_old = now is None or now[0] / 1e9 < _STARTED
                _imported[file] = checksum(file) if is_old else UNKNOWN
            found[file] = _imported[file]
    return found
