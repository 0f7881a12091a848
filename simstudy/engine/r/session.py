"""The R process in which one file runs. Each file has its own, so none can affect another."""

import weakref
from pathlib import Path
from typing import Any

from simstudy.engine.cache.checksums import LISTING, without_prefix
from simstudy.engine.r.files import RFile
from simstudy.engine.r.process import RProcess
from simstudy.engine.r.replies import Reply, replies_in
from simstudy.engine.r.to_r import encode
from simstudy.engine.worker.file_reads import stamp, unwatched, watch


class Session:
    """A file's R. It starts at the first call, and again after a crash or a timeout."""

    def __init__(self, file: RFile) -> None:
        self.keeps_state = False  # a call has changed one of the file's variables
        self._file = file
        self._process: RProcess | None = None
        self._is_loaded = False
        self._called: set[str] = set()  # the functions that have run since the file did
        # The files that any of its functions may depend on, each with its stamp when it was read.
        self._shared_inputs: dict[str, Any] = {}

    def begin(self, function: str) -> None:
        """Prepare for a new copy of a function, which must not find the state of an earlier one."""
        is_stale = any(stamp(path) != before for path, before in self._shared_inputs.items())
        if is_stale or function in self._called:
            self._is_loaded = False

    def call(self, function: str, request: bytes) -> list[Reply]:
        if self._process is None or not self._process.is_open:
            with unwatched():
                self._process = RProcess()
            weakref.finalize(self, self._process.close)
            self._is_loaded = False
        if not self._is_loaded:
            self._load(self._process)
        self._called.add(function)
        answer = self._process.ask(request)
        self.keeps_state |= answer["has_changed_state"]
        # A function that sets a variable may have kept there what it has read.
        self._note_inputs(answer, are_shared=answer["has_changed_state"])
        return replies_in(answer)

    def close(self) -> None:
        if self._process is not None:
            self._process.close()

    def _load(self, process: RProcess) -> None:
        """Run the file. Its warnings are left out: they were shown when the file was named."""
        file = self._file
        self._called.clear()
        self._shared_inputs.clear()
        packages = [name for name in file.versions if name != "R"]
        request = {"action": "load", "settings": file.settings, "packages": packages}
        answer = process.ask(encode(request | file.script))
        self._note_inputs(answer, are_shared=True)
        [reply] = replies_in(answer)
        if reply.error is not None:
            raise ImportError(f"This worker cannot run {file.name}: {reply.error}")
        for name, wanted in (file.versions | file.settings).items():
            found = reply.value.get(name, "missing")
            if found != wanted and name != "generator":
                raise ImportError(
                    f"This worker's {name} is {found}, where the study has {wanted}. Give it the "
                    "same R, packages and locales"
                )
        self._is_loaded = True

    def _note_inputs(self, answer: dict[str, Any], are_shared: bool) -> None:
        """Tell the cache what the running plug-in depends on."""
        opened = answer.get("opened", {})
        read = [*opened.get("read", ()), *(LISTING + path for path in opened.get("listed", ()))]
        shared = [path for path in read if are_shared and path not in opened.get("wrote", ())]
        for package, folder in answer.get("packages", {}).items():
            if package not in self._file.versions:
                shared.append(str(Path(folder, "DESCRIPTION")))
        self._shared_inputs |= {path: stamp(path) for path in shared}
        inputs = watch.current
        if inputs is None:
            return
        with unwatched():
            for path in opened.get("wrote", ()):
                inputs.wrote(path)
            for path in opened.get("named", ()):
                inputs.named(path)
            for path in (*read, *self._shared_inputs):
                inputs.read(without_prefix(path), LISTING if path.startswith(LISTING) else "")


# A session lasts while some function of its file does.
_sessions: weakref.WeakValueDictionary[str, Session] = weakref.WeakValueDictionary()


def session_of(file: RFile) -> Session:
    return _sessions.setdefault(file.key(), Session(file))


def stop_sessions() -> None:
    """End every R that this Python process has started."""
    for session in list(_sessions.values()):
        session.close()
