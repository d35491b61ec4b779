"""Running one program, so that nothing of it outlasts its evaluation."""

import errno
import math
import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from fastglpso._ending import POLL_SECONDS, descendants, end_group, kill, raise_if_abandoned

# The second read returns only when this process has died, and its end of the pipe with it.
_GUARD = 'read group && { read nothing; kill -s KILL -- "-$group"; }; rm -rf -- "$0"'


def run(
    arguments: list[str], folder: str, output: IO[bytes], errors: IO[bytes], timeout: float | None
) -> int | None:
    """The exit status, or None after `timeout`. Whatever the program started ends with it."""
    with _guard(folder) as watch:
        try:
            program = subprocess.Popen(
                arguments,
                cwd=folder,
                env=os.environ | {"PWD": folder},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            if why := why_not_started(arguments[0], error):
                raise type(error)(f"{arguments[0]} could not be started{why}") from None
            raise
        try:
            watch(program.pid)
            return _wait(program, timeout or math.inf)
        finally:
            family = descendants(program.pid) if program.returncode is None else []
            end_group(program.pid)
            program.kill()
            kill(family)
            program.wait()


def why_not_started(path: str, error: OSError | None = None) -> str:
    """What is wrong with a script's first line, if anything. The system blames the script."""
    line = b""
    with suppress(OSError), open(path, "rb") as file:
        line = file.readline(200)
    if line.startswith(b"#!") and line.endswith(b"\r\n"):
        return ": its #! line has a Windows line end (CRLF). Save the script with LF line ends"
    if line.startswith(b"#!") and isinstance(error, FileNotFoundError):
        return f": the interpreter in its line {line.decode(errors='replace').strip()} is missing"
    if error is not None and error.errno == errno.ENOEXEC:
        return (
            ": it is no program for this machine. A script must begin with a line such as "
            "#!/bin/sh, with no byte order mark, or follow its interpreter in the arguments"
        )
    return ""


def _wait(program: "subprocess.Popen[bytes]", seconds: float) -> int | None:
    # Popen.wait(timeout) would notice the end up to 50 ms late.
    waiter = threading.Thread(target=program.wait, name="fastglpso", daemon=True)
    waiter.start()
    deadline = time.monotonic() + seconds
    while waiter.is_alive() and (left := deadline - time.monotonic()) > 0:
        raise_if_abandoned()
        waiter.join(min(left, POLL_SECONDS))
    return program.returncode


@contextmanager
def _guard(folder: str) -> Iterator[Callable[[int], object]]:
    """Gives a function that names a process group, to be ended should this process be killed."""
    if os.name != "posix" or not os.path.exists("/bin/sh"):
        yield lambda group: None
        return
    with subprocess.Popen(
        ["/bin/sh", "-c", _GUARD, folder],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as guard:
        pipe = guard.stdin
        assert pipe is not None
        try:
            yield lambda group: pipe.write(b"%d\n" % group)
        finally:
            guard.kill()
