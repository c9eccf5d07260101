"""The one exception that users meet."""

import logging
from collections.abc import Iterable
from typing import Any

log = logging.getLogger("lma_filters")


class LMAError(Exception):
    """A filter cannot give a result. The message names the cause and the cure."""


class Unreadable(LMAError):
    """An input reported an error of its own, which it may not report again."""


class Aborted(LMAError):
    """The user stopped the run."""

    def __str__(self) -> str:
        advice = "Change a setting and apply, or update, to rerun."
        return super().__str__() or f"The run was aborted. {advice}"


class InputChanged(Aborted):
    """The input was modified while a filter was reading it."""


def explained(error: BaseException) -> LMAError:
    """Return an error for users. It has no traceback, which would keep snapshots alive."""
    if isinstance(error, LMAError):
        return type(error)(str(error))
    if isinstance(error, KeyboardInterrupt):
        return Aborted("The run was interrupted. Update to run it again.")
    if isinstance(error, MemoryError):
        return LMAError("Memory ran out. Use fewer Seeds or Snapshots, or lower Memory Limit.")
    if isinstance(error, ImportError):
        return LMAError(
            f"A package that it needs cannot be loaded: {error}. Run `lma install` in a "
            "terminal and restart ParaView; `lma doctor` tells what is wrong."
        )
    log.error("Unexpected failure", exc_info=error)
    return LMAError(f"An internal error occurred: {error!r}. Please report it, with the traceback.")


def listing(names: Iterable[str]) -> str:
    """Return names in quotes, for a message."""
    return ", ".join(f"'{name}'" for name in names) or "none"


def box_text(bounds: Any) -> str:
    """Write a box [low or high, axis] for a message."""
    # Adding zero drops the sign of a negative zero.
    spans = ((low + 0.0, high + 0.0) for low, high in zip(*bounds, strict=True))
    return " × ".join(f"[{low:.4g}, {high:.4g}]" for low, high in spans)
