"""Lets one thread at a time use a pipeline.

A source has one output, so two threads that pull steps from it would get each other's.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..readers.listening import producers

_changed = threading.Condition()
_users: dict[str, int] = {}  # the thread that uses each algorithm, by the algorithm's address


@contextmanager
def exclusive(algorithm: Any) -> Iterator[None]:
    """Wait until no other thread uses an algorithm or any that feeds it, and keep them all.

    They are taken together, so two threads never wait for each other. Pipelines that share nothing
    run side by side.
    """
    thread = threading.get_ident()
    addresses = {each.GetAddressAsString("") for each in producers(algorithm)}
    taken: set[str] = set()
    try:
        with _changed:
            _changed.wait_for(lambda: all(_users.get(a, thread) == thread for a in addresses))
            taken = addresses - _users.keys()
            _users.update(dict.fromkeys(taken, thread))
        yield
    finally:
        with _changed:
            for address in taken:
                _users.pop(address, None)
            _changed.notify_all()
