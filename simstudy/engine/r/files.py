"""An R file, with all that decides what its functions do."""

import contextlib
import functools
import hashlib
import logging
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.engine.r import process
from simstudy.engine.r.replies import replies_in
from simstudy.engine.r.to_r import encode
from simstudy.errors import InputError
from simstudy.plan.signatures import EMPTY
from simstudy.readers.text import read_text

DEFAULT_IN_R = "<R's default>"  # an expression, which only R can evaluate
_ACTIVATE = Path("renv", "activate.R")


@functools.cache
def _server_checksum() -> str:
    code = b"".join(path.read_bytes() for path in sorted(process.FOLDER.glob("*.R")))
    return hashlib.sha256(code).hexdigest()


@dataclass(frozen=True)
class RFile:
    """All that decides what a file's functions do. It travels to workers, and is fingerprinted."""

    # As `run_script` in script.R takes them: the `file` and the `profile`, the `texts` of those and
    # of what they source, and the `renv_project`. Paths are relative, so that a project can move.
    script: dict[str, Any]
    strings: tuple[str, ...]  # in its code; some may name files that it reads
    versions: dict[str, str]  # of R and of the packages that it needs
    settings: dict[str, str]  # the driver's collation, time zone and the like
    arguments: dict[str, dict[str, Any]]  # by function: each one's default, or EMPTY
    server: str = field(default_factory=_server_checksum)

    @property
    def name(self) -> str:
        return Path(self.script["file"]).name

    def key(self) -> str:
        """Return a text that is equal for two files if one R process can serve both."""
        return hashlib.sha256(
            ascii((self.script, self.versions, self.settings)).encode()
        ).hexdigest()


def describe(path: Path) -> RFile:
    """Run a file in an R of its own, to learn its functions and what they depend on."""
    name = os.path.relpath(path)
    script: dict[str, Any] = {"file": name, "texts": {name: read_text(path)}}
    script |= _start_up_files(path)
    try:
        with contextlib.closing(process.RProcess()) as r:
            [reply] = replies_in(r.ask(encode({"action": "describe", **script})))
    except process.RCrash as error:
        raise InputError(f"Cannot load {path.name}: {error}") from error
    warnings = [" ".join(text.split()) for text in reply.warnings or ()]
    if reply.error is not None:  # R often gives the cause in a warning
        cause = "; ".join([" ".join(reply.error.split()), *warnings[-2:]])
        raise InputError(f"Cannot load {path.name}: {cause}")
    for text in warnings:
        logging.getLogger("simstudy").warning("%s warned as it was loaded: %s", path.name, text)
    found = reply.value
    if int(found["versions"]["R"].partition(".")[0]) < 4:
        raise InputError(f"R plug-ins need R 4.0 or later, not {found['versions']['R']}.")
    arguments = {
        function: {argument: _default(x) for argument, x in dict(own).items()}
        for function, own in dict(found["arguments"]).items()
    }
    script["texts"] = dict(found["texts"])
    versions, settings = dict(found["versions"]), dict(found["settings"])
    return RFile(script, tuple(found["strings"]), versions, settings, arguments)


def _start_up_files(path: Path) -> dict[str, str | None]:
    """Return the profile that Rscript would run, and any renv project that it leaves inactive."""
    chosen = os.environ.get("R_PROFILE_USER")
    candidates = [".Rprofile", "~/.Rprofile"] if chosen is None else [chosen]
    profile = next((name for name in candidates if Path(name).expanduser().is_file()), None)
    folders = [Path.cwd(), *path.resolve().parents]
    project = next((folder for folder in folders if (folder / _ACTIVATE).is_file()), None)
    if project is not None:
        _require_restored(project)
    if project == Path.cwd() and profile == ".Rprofile":  # that profile has the last word on renv
        project = None
    return {"profile": profile, "renv_project": os.path.relpath(project) if project else None}


def _require_restored(project: Path) -> None:
    """Refuse a project that lacks renv itself, which its activate.R would then download."""
    is_elsewhere = any(name.startswith("RENV_PATHS_") for name in os.environ)
    is_elsewhere |= (project / "DESCRIPTION").is_file()  # a package keeps its library outside
    if is_elsewhere or "renv_bootstrap_download" not in read_text(project / _ACTIVATE):
        return
    patterns = ("*/" * depth + "renv/DESCRIPTION" for depth in range(1, 7))
    if not any(any((project / "renv").glob(pattern)) for pattern in patterns):
        raise InputError(
            f"The renv library of {project.name} is not installed. Run renv::restore() in R, in "
            "that folder, and try again."
        )


def _default(described: list[Any]) -> Any:
    """From `default_of` in describe.R."""
    if not described:
        return EMPTY
    return described[0] if len(described) == 1 else DEFAULT_IN_R
