"""What a reader is asked, and what it gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import log


class Entry(NamedTuple):
    """One step of a file."""

    time: float | None  # if the file tells it
    read: Callable[[], Any]


@dataclass(frozen=True)
class Request:
    time_step: float | None = None
    level: float | None = None
    coordinates: str = "auto"
    arrays: tuple[str, ...] = ()  # those that will be used, as far as they are known
    displaces: bool = True  # False where the filter adds the displacement itself
    warn: Callable[[str], None] = log.warning
    note: Callable[[str], None] = log.info


def text_of(path: Path) -> str:
    """UTF-8, UTF-16 with its mark, or else as Windows writes it. Lines end in a newline."""
    content = path.read_bytes()
    try:
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
