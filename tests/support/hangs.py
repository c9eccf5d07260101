"""Ends what hangs, and never what is only slow.

The clock on the wall cannot tell the two apart, so two others run from the last sign of progress.
One counts CPU time, for loops and for deadlocked MPI ranks, which spin. The other counts the time
in which every thread sleeps, for locks and modal dialogs. Waiting for a core or a disk moves
neither. Progress is a line that a command has not printed before, or the start of a test's phase.
"""

import faulthandler
import os
import re
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT
from typing import NamedTuple

import psutil
import pytest


class Limits(NamedTuple):
    # Several times the longest silence, in which `lma install` compiles all kernels.
    cpu: float = 900
    asleep: float = 120
    # A loop that logs errors with their times would pass for progress.
    output: int = 50_000_000

    @property
    def tick(self):
        return min(self.asleep / 10, 0.5)


LIMITS = Limits()
GONE = (psutil.Error, OSError)
_watchers = []


class Hang(pytest.fail.Exception):
    """`except Exception` lets it pass, and pytest does not retry a fixture that raised it."""


def descendants(process):
    with suppress(*GONE):
        return process.children(recursive=True)
    return []


def kill(processes):
    """With their descendants, which are listed first because orphans cannot be traced."""
    doomed = {p for root in processes for p in (root, *descendants(root))} - {psutil.Process()}
    killed = []
    for process in doomed:
        with suppress(*GONE):
            process.kill()
            killed.append(process)
    for process in killed:
        with suppress(*GONE):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.01)


def _wants_to_run(process):
    """Whether a thread is running, or waits for a core or a disk. psutil tells only of one."""
    if not psutil.LINUX:
        return process.status() in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)
    for stat in Path(f"/proc/{process.pid}/task").glob("*/stat"):
        with suppress(OSError):
            if stat.read_bytes().rpartition(b")")[2].split()[0] in (b"R", b"D"):
                return True
    return False


class Clocks:
    """What some processes have spent since the last progress."""

    def __init__(self, limits):
        self.limits = limits
        self.reset()

    def reset(self):
        self.cpu = self.asleep = 0
        self._last = None

    def verdict(self, processes):
        """Takes a sample, and says why they hang if they do."""
        now, cpu, written, awake = time.monotonic(), 0, 0, False
        for process in processes:
            with suppress(*GONE):
                awake = awake or _wants_to_run(process)
                cpu += sum(process.cpu_times()[:4])  # with that of its children that have ended
                written += process.io_counters().write_bytes if psutil.LINUX else 0
        if self._last:
            then, cpu_then, written_then = self._last
            self.cpu += max(cpu - cpu_then, 0)
            # A download sleeps, but its file grows. Waking up resets nothing: GUIs have timers.
            if not awake and written <= written_then:
                self.asleep += min(now - then, 2 * self.limits.tick)  # The sampler may starve too.
        self._last = now, cpu, written
        if self.cpu > self.limits.cpu:
            return f"used {self.limits.cpu:g} s of CPU time without progress"
        if self.asleep > self.limits.asleep:
            return f"slept for {self.limits.asleep:g} s without progress"
        return None


@contextmanager
def watched_elsewhere():
    """For a wait on something that has its own watch, which is then no hang of the test."""
    were_on = [watcher for watcher in _watchers if watcher.on]
    for watcher in were_on:
        watcher.tell(on=False)
    try:
        yield
    finally:
        for watcher in were_on:
            watcher.tell(on=True)


class Command:
    """A process whose output is collected. The block's end kills what is left of it."""

    def __init__(self, command, limits=LIMITS, **options):
        self.command, self.limits = [str(part) for part in command], limits
        streams = {"stdin": DEVNULL, "stdout": PIPE, "stderr": STDOUT}
        self.process = subprocess.Popen(self.command, bufsize=0, **streams | options)
        self._family = {psutil.Process(self.process.pid)}
        self._printed, self._lines = bytearray(), set()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        kill(self._family)
        self.process.stdout.close()
        self.process.wait()

    @property
    def output(self):
        return self._printed.decode("utf-8", "replace").replace("\r\n", "\n")

    def _read(self):
        """For one tick, or to the end of the output. Returns whether any line is new."""
        start, known = self._printed.rfind(b"\n") + 1, len(self._lines)
        pipe, end = self.process.stdout, time.monotonic() + self.limits.tick
        while select.select([pipe], [], [], max(end - time.monotonic(), 0))[0]:
            chunk = pipe.read(1 << 20)
            self._printed += chunk
            if not chunk:
                with suppress(subprocess.TimeoutExpired):
                    self.process.wait(self.limits.tick)
            if not chunk or time.monotonic() > end:
                break
        self._lines.update(bytes(self._printed[start:]).splitlines())
        return len(self._lines) > known

    def wait(self, pattern=None):
        """Until it prints the pattern, whose match is returned, or else until it ends."""
        clocks = Clocks(self.limits)
        with watched_elsewhere():
            while True:
                ended = self.process.poll() is not None
                if self._read():
                    clocks.reset()
                if pattern and (match := re.search(pattern, self.output)):
                    return match
                if ended:
                    assert not pattern, f"It ended without printing {pattern!r}:\n{self.output}"
                    return None
                self._family.update(p for root in list(self._family) for p in descendants(root))
                # It may be waiting for a pvserver or an X server, which are our children too.
                others = set(descendants(psutil.Process()))
                others -= {watcher.process for watcher in _watchers}
                reason = clocks.verdict(others | {p for p in self._family if p.is_running()})
                if len(self._printed) > self.limits.output:
                    reason = f"printed over {self.limits.output:,} bytes"
                if reason:
                    kill(self._family)
                    last = "\n".join(self.output[-8000:].splitlines()[-40:])
                    raise Hang(f"{' '.join(self.command)} {reason}. It last printed:\n{last}")

    def stop(self):
        """Gently, so that servers remove their sockets and mpirun its ranks."""
        self.process.terminate()
        self.wait()


def run(command, limits=LIMITS, **options):
    """As subprocess.run, with both streams in `stdout`."""
    with Command(command, limits, **options) as started:
        started.wait()
        return subprocess.CompletedProcess(command, started.process.returncode, started.output)


class Watcher:
    """The pytest plugin that watches the tests themselves. `-p no:hangs` turns it off.

    It watches from another process, because code that hangs may hold the GIL. A hang fails its
    test alone, unless Python never gets to raise it: then the worker is killed.
    """

    def __init__(self, limits=LIMITS):
        self.limits, self.process, self.on = limits, None, False
        self._stderr = os.dup(2)  # pytest captures nothing while it is being configured.

    def _start(self):
        signal.signal(signal.SIGUSR1, self._interrupt)
        faulthandler.register(signal.SIGUSR2, self._stderr)
        command = [sys.executable, __file__, *map(str, self.limits[:2])]
        self.process = psutil.Popen(command, bufsize=0, stdin=PIPE, stderr=self._stderr)
        _watchers.append(self)

    def _interrupt(self, *_):
        if self.on:
            limits = f"{self.limits.cpu:g} s of CPU time, or {self.limits.asleep:g} s of sleep"
            raise Hang(f"The test made no progress in {limits}.")

    def tell(self, on):
        if self.process is None and on and os.name == "posix":
            self._start()
        self.on = on
        if self.process is not None:
            self.process.stdin.write(b"1" if on else b"0")

    def pytest_runtest_setup(self):
        self.tell(on=True)

    pytest_runtest_call = pytest_runtest_teardown = pytest_runtest_setup

    def pytest_runtest_logreport(self):
        self.tell(on=False)

    pytest_enter_pdb = pytest_runtest_logreport

    def pytest_unconfigure(self):
        if self.process is not None:
            _watchers.remove(self)
            self.process.stdin.close()
            self.process.wait()
            faulthandler.unregister(signal.SIGUSR2)
        os.close(self._stderr)


def _watch_parent(limits):
    """The Watcher's other end. Each byte that arrives is progress, and says whether to watch."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent, clocks, on, interrupted = psutil.Process().parent(), Clocks(limits), False, False
    while True:
        if select.select([0], [], [], limits.tick)[0]:
            if not (news := os.read(0, 4096)):
                return
            on, interrupted = news.endswith(b"1"), False
            clocks.reset()
        elif on:
            tree = [p for p in (parent, *descendants(parent)) if p.pid != os.getpid()]
            if not (reason := clocks.verdict(tree)):
                continue
            if interrupted:
                print(f"\nA test {reason}, and cannot be interrupted.", file=sys.stderr, flush=True)
                parent.send_signal(signal.SIGUSR2)
                time.sleep(1)  # for it to print its stacks
                kill([parent])
                return
            parent.send_signal(signal.SIGUSR1)
            interrupted = True
            clocks.reset()


if __name__ == "__main__":
    _watch_parent(Limits(*map(float, sys.argv[1:])))
