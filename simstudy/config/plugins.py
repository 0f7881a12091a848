"""Imports the plug-in files that a config names: the only way from YAML to a user's code."""

import functools
import importlib
import importlib.util
import sys
import types
from pathlib import Path

from simstudy.engine.r.functions import register_file
from simstudy.errors import InputError
from simstudy.locations import is_library_file
from simstudy.registry import loading


def load_plugins(paths: list[Path]) -> None:
    """Run each file afresh, with the helpers beside it, so that a notebook sees their edits."""
    for path in paths:
        if not path.is_file() or path.suffix not in (".py", ".R", ".r"):
            raise InputError(f"The plug-in file {path} is not a Python or R file that exists.")
    _forget_helpers({path.resolve().parent for path in paths})
    importlib.invalidate_caches()
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # a .pyc can miss a quick edit
    try:
        for path in dict.fromkeys(path.resolve() for path in paths):
            if path.suffix == ".py":
                with loading(path.name):
                    _execute(path)
            else:
                register_file(path)
    finally:
        sys.dont_write_bytecode = before


@functools.cache
def _imported_by_caller() -> frozenset[str]:
    return frozenset(sys.modules)


_folders: set[Path] = set()  # that we have put on sys.path


def _forget_helpers(folders: set[Path]) -> None:
    if not folders:
        return
    for name in set(sys.modules) - _imported_by_caller():
        file = getattr(sys.modules[name], "__file__", None)
        if file and not is_library_file(file) and _folders & set(Path(file).resolve().parents):
            del sys.modules[name]
    # At the end of the path, so that a user's statistics.py shadows nothing.
    sys.path[:] = [entry for entry in sys.path if Path(entry) not in _folders]
    _folders.clear()
    _folders.update(folder for folder in folders if str(folder) not in sys.path)
    sys.path.extend(map(str, _folders))


def _execute(path: Path) -> None:
    name = path.stem
    if getattr(sys.modules.get(name), "__file__", None) == str(path) and path.parent in _folders:
        return  # another plug-in file has just imported it
    taken = name in sys.modules or not name.isidentifier()
    if taken or ((spec := importlib.util.find_spec(name)) and spec.origin != str(path)):
        name = "plugin_" + "".join(letter if letter.isalnum() else "_" for letter in name)
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
