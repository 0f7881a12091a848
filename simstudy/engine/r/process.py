"""The R process of this Python process. It ends when that does, however that ends."""

import contextlib
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from simstudy.engine.r.from_r import decode
from simstudy.engine.r.to_r import encode
from simstudy.engine.worker.file_reads import unwatched
from simstudy.errors import InputError

SERVER = Path(__file__).with_name("server.R")
MODELS = SERVER.with_name("models.R")
# Waits for its input to close, which even a kill of Python does. Then it ends R and R's children.
_WATCHDOG = 'read _; kill -9 "-$0" 2>/dev/null; rm -rf "$1"'


class RError(Exception):
    """R's own message. Its traceback is in the notes."""


class RCrash(OSError):
    """Like a worker's death, it may be the machine's fault, so it is not cached."""


class RWarning(UserWarning):
    pass


class RProcess:
    def __init__(self) -> None:
        if sys.platform == "win32":
            raise InputError("R plug-ins need Linux or macOS. On Windows, run simstudy in WSL.")
        if (program := shutil.which("Rscript")) is None:
            raise InputError(
                "R plug-ins need R 4.0 or later, and there is no Rscript on the PATH. Install R "
                "(on Debian or Ubuntu: apt install r-base-core), or load your cluster's module."
            )
        (r_reads, we_write), (we_read, r_writes) = os.pipe(), os.pipe()
        self._requests, self._replies = os.fdopen(we_write, "wb"), os.fdopen(we_read, "rb")
        scratch = tempfile.mkdtemp(prefix="simstudy-r-")
        self._r = subprocess.Popen(
            [
                program,
                "--no-init-file",
                SERVER,
                f"/dev/fd/{r_reads}",
                f"/dev/fd/{r_writes}",
                MODELS,
            ],
            stdin=subprocess.DEVNULL,
            pass_fds=(r_reads, r_writes),
            env={"LANG": "C.UTF-8", **os.environ, "TMPDIR": scratch, "OMP_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the driver to act on
        )
        os.close(r_reads)
        os.close(r_writes)
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, str(self._r.pid), scratch],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        self.is_open = True
        self.unused: list[str] = []  # the tokens of files that R may forget

    def ask(self, request: bytes) -> dict[str, Any]:
        """R's reply. Whatever interrupts the wait, such as a timeout, ends this R."""
        try:
            self._requests.write(request)
            self._requests.flush()
            (size,) = struct.unpack("=d", self._replies.read(8))
            if len(reply := self._replies.read(int(size))) < size:
                raise EOFError
        except (OSError, EOFError, struct.error):
            self.close()
            raise RCrash("R died (a crash, quit(), or killed for lack of memory)") from None
        except BaseException:
            self.close()
            raise
        return decode(reply) or {}

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._watchdog.communicate()
            self._r.kill()
            self._r.wait()
            for pipe in (self._requests, self._replies):
                with contextlib.suppress(OSError):
                    pipe.close()


_shared: list[RProcess] = []


def shared_process() -> RProcess:
    if not (_shared and _shared[0].is_open):
        with unwatched():
            _shared[:] = [RProcess()]
    return _shared[0]


def stop_shared_process() -> None:
    while _shared:
        _shared.pop().close()


def ask_new_process(request: dict[str, Any]) -> Any:
    """The value that an R in which nothing else has run gives."""
    with contextlib.closing(RProcess()) as process:
        return value_of(process.ask(encode(request)))


def value_of(reply: dict[str, Any]) -> Any:
    for text in reply.get("warnings", ()):
        warnings.warn(text, RWarning, stacklevel=2)
    if "error" in reply:
        error = RError(reply["error"])
        calls = "".join(f"\n  {call}" for call in reply.get("traceback", ()))
        error.add_note(f"R's traceback (most recent call last):{calls}")
        raise error
    return reply.get("value")
