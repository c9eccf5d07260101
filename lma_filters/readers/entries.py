"""What a reader is asked, and what it gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import log
from ..series.selection import Selection, every_array

UNITS = "LMA_Units"  # A reader's field data of this name says in words what units its step is in.

_BYTES_PER_POINT = 24  # One vector takes so many, so no run could do with fewer.

# This reads a step, with at least the arrays that are selected.
ReadStep = Callable[[Selection], Any]


class Entry(NamedTuple):
    """One step of a file. Its time is None if the file does not tell it."""

    time: float | None
    read: ReadStep


@dataclass(frozen=True)
class Request:
    """What the user, and the filter that files are opened for, ask of a reader."""

    time_step: float | None = None
    level: float | None = None
    coordinates: str = "auto"
    arrays: tuple[str, ...] = ()  # those that will be used, as far as they are known
    warn: Callable[[str], None] = log.warning
    note: Callable[[str], None] = log.info
    # A source that only one filter sees is private. Its output then has just the selected arrays.
    is_private: bool = False
    selection: Selection = every_array
    follows_changes: bool = True  # The files are opened anew once they have changed.
    on_read: Callable[[Path], None] = lambda path: None  # It hears of a listed file's reading.


def require_room(points: float, what: str = "Its mesh") -> None:
    """Refuse a size that a file declares, before anything of that size is read."""
    from ..memory import free_memory, require

    cure = "Take a part of it first, or use a machine with more memory."
    require(_BYTES_PER_POINT * points, free_memory(), f"{what} of {points:,.0f} points", cure)


def text_of(path: Path) -> str:
    """Read UTF-8, UTF-16 with its mark, or else Windows-1252, with newlines as line ends."""
    content = path.read_bytes()
    try:
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
