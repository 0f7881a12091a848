"""Where things are on disk: bundled files, installed code and the user's cache folder."""

import functools
import os
import sys
import sysconfig
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
# Found now: later we may be asked about the very file that `sysconfig` is loading.
_STDLIB = Path(sysconfig.get_path("stdlib")).resolve()


def bundled(name: str) -> Path:
    """The folder `conf` or `experiments`: at the top of a checkout, else inside the wheel."""
    in_wheel = PACKAGE / "bundled" / name
    return in_wheel if in_wheel.is_dir() else PACKAGE.parent / name


def user_cache() -> Path:
    """The folder for downloads and compiled kernels. It may not exist, or be writable."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base) / "simstudy"


@functools.cache
def is_own_file(filename: str) -> bool:
    """Whether a file is part of simstudy or of its bundled experiments."""
    path = Path(filename).resolve()
    return path.is_relative_to(PACKAGE) or path.is_relative_to(bundled("experiments"))


@functools.cache
def is_package_file(filename: str) -> bool:
    """Whether a file belongs to an installed package."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(filename).resolve().parts)


@functools.cache
def is_library_file(filename: str) -> bool:
    """Whether a file is Python's, simstudy's or an installed package's, and so not the user's."""
    path = Path(filename).resolve()
    return (
        filename.startswith("<frozen ")
        or filename.endswith((".pyx", ".pxd"))
        or is_package_file(filename)
        or path.is_relative_to(_STDLIB)
        or is_own_file(filename)
    )


@functools.cache
def version_of(package: str) -> str:
    """Of an installed package, by the name that imports it; empty if it has none."""
    import importlib.metadata

    if package in sys.stdlib_module_names:
        return ""
    if package == "simstudy":  # an editable install keeps the version that it was installed with
        return str(sys.modules[package].__version__)
    try:
        return importlib.metadata.version(package)
    except (importlib.metadata.PackageNotFoundError, ValueError):
        version = getattr(sys.modules.get(package), "__version__", None)
        owners = [] if version else importlib.metadata.packages_distributions().get(package, [])
        return str(version or " ".join(map(importlib.metadata.version, sorted(set(owners)))))
