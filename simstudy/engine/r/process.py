"""An R process. It ends when this Python process does, however that ends."""

import contextlib
import os
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from simstudy.engine.r.from_r import decode
from simstudy.errors import InputError

FOLDER = Path(__file__).parent
# Waits for its input to close, which even a kill of Python does. Then it ends R and R's children.
_WATCHDOG = 'read _; kill -9 "-$0" 2>/dev/null; rm -rf "$1"'


class RCrash(OSError):
    """Like a worker's death, it may be the machine's fault, so it is not cached."""


class RProcess:
    def __init__(self) -> None:
        if sys.platform == "win32":
            raise InputError("R plug-ins need Linux or macOS. On Windows, run simstudy in WSL.")
        if (program := shutil.which("Rscript")) is None:
            raise InputError(
                "R plug-ins need R 4.0 or later, and there is no Rscript on the PATH. Install R "
                "(on Debian or Ubuntu: apt install r-base-core), or load your cluster's module."
            )
        r_reads, we_write = os.pipe()
        we_read, r_writes = os.pipe()
        self._requests = os.fdopen(we_write, "wb")
        self._replies = os.fdopen(we_read, "rb")
        scratch = tempfile.mkdtemp(prefix="simstudy-r-")
        self._r = subprocess.Popen(
            [program, "--no-init-file", FOLDER / "server.R"],  # script.R runs the user's profile
            stdin=subprocess.DEVNULL,
            pass_fds=(r_reads, r_writes),
            env=_environment(scratch, r_reads, r_writes),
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

    def ask(self, request: bytes) -> dict[str, Any]:
        """R's reply. Whatever interrupts the wait, such as a timeout, ends this R."""
        try:
            self._requests.write(request)
            self._requests.flush()
            (size,) = struct.unpack("=d", self._replies.read(8))
            if len(reply := self._replies.read(int(size))) < size:
                raise EOFError
        except (OSError, EOFError, struct.error):
            cause = self._cause_of_death()
            self.close()
            raise RCrash(f"R died ({cause})") from None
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

    def _cause_of_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired, ValueError):
            status = self._r.wait(1)
            if status == -signal.SIGKILL:
                return "it was killed, perhaps for lack of memory"
            if status < 0:
                return f"it crashed with {signal.Signals(-status).name}"
        return "by quit(), a crash or a lack of memory"


def _environment(scratch: str, requests: int, replies: int) -> dict[str, str]:
    environment = dict(os.environ)
    if not any(environment.get(name) for name in ("LC_ALL", "LC_CTYPE", "LANG")):
        environment["LC_CTYPE"] = "C.UTF-8"
    return environment | {
        "TMPDIR": scratch,
        "OMP_NUM_THREADS": "1",
        "LANGUAGE": "en",  # messages are counted and searched, so all workers must word them alike
        "R_NO_SEGV_HANDLER": "1",  # which would print every call on the stack, ours too
        "SIMSTUDY_R_FOLDER": str(FOLDER),
        "SIMSTUDY_R_REQUESTS": f"/dev/fd/{requests}",
        "SIMSTUDY_R_REPLIES": f"/dev/fd/{replies}",
    }
