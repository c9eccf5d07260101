"""Leaves a message if the process dies, as it does when a damaged file crashes a reader.

Nothing is safe to run inside a process that has crashed, so a second one waits for its end.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

# The watcher reads until its input closes. It is sent the scratch folder's path, and then a null
# byte unless the run has crashed.
_WATCHER = """
import os, shutil, sys
scratch, *ended = sys.stdin.buffer.read().split(b"\\0")
if not ended:
    if scratch:
        shutil.rmtree(os.fsdecode(scratch), ignore_errors=True)
    print(sys.argv[1], file=sys.stderr)
"""


@contextmanager
def reporting_a_crash(name: str) -> Iterator[Callable[[Path], None]]:
    """Print a message about the input `name` if the process dies within this block.

    Yield a function to call once with the scratch folder, which is then removed after a crash.
    """
    message = (
        f"lma: The run on '{name}' crashed or was killed, and wrote no whole result. A damaged "
        "file can crash VTK's reader: check that this one, and those that it names, are whole. "
        "If memory ran out, use fewer --seeds or a lower --memory-limit."
    )
    command = [sys.executable, "-I", "-S", "-c", _WATCHER, message]
    # The watcher gets a session or process group of its own, so that Ctrl-C does not reach it.
    apart = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    watcher = subprocess.Popen(
        command, bufsize=0, stdin=subprocess.PIPE, start_new_session=True, creationflags=apart
    )

    def send(scratch: Path) -> None:
        assert watcher.stdin is not None
        watcher.stdin.write(bytes(scratch.resolve()))

    try:
        yield send
    finally:
        watcher.communicate(b"\0")
