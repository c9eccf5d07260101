"""How code far below a filter reaches it while it runs."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

POLL_SECONDS = 0.1


class Listener(Protocol):
    def on_compile(self) -> None:
        """A kernel is being compiled, which takes some seconds."""

    def on_poll(self) -> None:
        """Work goes on. Raises to stop it."""


class _Running(threading.local):
    def __init__(self) -> None:
        self.listeners: list[Listener] = []  # A filter's inputs run within it.
        self.polled = 0.0


_running = _Running()


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _running.listeners.append(listener)
    try:
        yield
    finally:
        _running.listeners.pop()


def announce_compiling() -> None:
    for listener in _running.listeners:
        listener.on_compile()


def poll() -> None:
    """Let the filters that run on this thread hear an abort. It is cheap to call often."""
    if (now := time.monotonic()) > _running.polled + POLL_SECONDS:
        _running.polled = now
        for listener in _running.listeners:
            listener.on_poll()
