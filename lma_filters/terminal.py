"""The progress bar of a long `run`, in a terminal or a notebook."""

from __future__ import annotations

import multiprocessing
import sys
import threading
import time
from importlib.util import find_spec
from typing import Any

BAR_LAYOUT = "{desc:16}{percentage:3.0f}% |{bar}| {elapsed}"
LONG_RUN = 2.0  # The seconds that a run takes before it gets a bar.


def _is_watched() -> bool:
    """Say whether a person is likely to see it. The bars of workers would overwrite each other."""
    is_worker = threading.current_thread() is not threading.main_thread()
    if is_worker or multiprocessing.parent_process() or not find_spec("tqdm"):
        return False
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


class ProgressBar:
    """It appears once a run has gone on for a while, and is wiped at its end."""

    def __init__(self, label: str) -> None:
        self._label, self._due = label, time.monotonic() + LONG_RUN
        self._bar: Any = None

    def show(self, share: float, text: str | None) -> None:
        title = f"{self._label}: {text or ''} "
        if time.monotonic() >= self._due:
            self._due = float("inf")
            self._bar = self._new_bar(share, title) if _is_watched() else None
        if self._bar is not None:
            self._bar.set_description_str(title, refresh=False)
            self._bar.update(share - self._bar.n)

    def _new_bar(self, share: float, title: str) -> Any:
        from tqdm import tqdm

        if "ipykernel" in sys.modules and find_spec("ipywidgets"):
            from tqdm.auto import tqdm
        return tqdm(
            desc=title, initial=share, total=1, bar_format=BAR_LAYOUT, leave=False, miniters=0
        )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
