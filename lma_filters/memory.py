"""How much memory a run may still take."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

import psutil

from .errors import LMAError

MIB = 2**20
# By version: (the folder, the files of the limit and of the use, the prefix of its statistics).
_CGROUPS = {
    1: ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    2: ("", "memory.max", "memory.current", ""),
}


def free_memory() -> int:
    """In bytes, within a container's or a job's limit too. The user may know better."""
    if not (given := os.environ.get("LMA_FREE_MEMORY")):
        return min([psutil.virtual_memory().available, *cgroup_room(Path("/"))])
    if not given.isdecimal():
        raise LMAError(
            f"LMA_FREE_MEMORY is '{given}'. Set it to a whole number of MiB, or unset it."
        )
    return int(given) * MIB


def require(need: float, free: float, what: str, cure: str) -> None:
    if need > free:
        raise LMAError(
            f"{what} would need about {need / MIB:,.0f} MiB of memory, and {free / MIB:,.0f} MiB "
            f"is free. {cure}"
        )


def cgroup_room(root: Path) -> list[int]:
    """What is left in this process's control groups and their parents, which psutil ignores."""
    rooms = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            top, limit, *use = _CGROUPS[1 if controllers else 2]
            for each in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                with suppress(OSError, ValueError):  # No limit is the word "max".
                    folder = root / "sys/fs/cgroup" / top / each
                    rooms.append(max(int((folder / limit).read_text()) - _in_use(folder, *use), 0))
    return rooms


def _in_use(folder: Path, use: str, prefix: str) -> int:
    """Without cached files, which the system gives up when it must."""
    try:
        entries = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        cached = sum(int(entries.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
        return int((folder / use).read_text()) - cached
    except (OSError, ValueError):
        return 0
