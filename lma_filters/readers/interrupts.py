"""Keeps Ctrl-C and SIGTERM from raising within an observer, where VTK would end the process."""

from __future__ import annotations

import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_shielded: set[Any] = set()  # the code of observers, and of what calls those of users
_waiting: list[Callable[[], Any]] = []


def shielded(function: F) -> F:
    """Mark a function during which a signal waits for the next `deliver`."""
    _shielded.add(function.__code__)
    return function


def deliver() -> None:
    """Handle a signal that has waited, unless an observer is still running."""
    is_due = _waiting and threading.current_thread() is threading.main_thread()
    if is_due and not _is_shielded(None):
        handler = _waiting[0]
        _waiting.clear()
        handler()


def _is_shielded(frame: Any) -> bool:
    return any(caller.f_code in _shielded for caller, _ in traceback.walk_stack(frame))


def _on_signal(handler: Callable[..., Any], number: int, frame: Any) -> None:
    if _is_shielded(frame):
        _waiting.append(partial(handler, number, frame))
    else:
        handler(number, frame)


@contextmanager
def guarding() -> Iterator[None]:
    """Have the signals' handlers wait for what is `shielded`, within this block."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                handler = signal.getsignal(number)
                if callable(handler) and getattr(handler, "func", None) is not _on_signal:
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, partial(_on_signal, handler))
        yield
    deliver()
