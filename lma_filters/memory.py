"""How much memory a run may still take."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import psutil

MIB = 2**20


def free_memory() -> int:
    """In bytes, within a container's or a job's limit too."""
    return min([psutil.virtual_memory().available, *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> list[int]:
    """Those of this process's control groups and their parents, which psutil does not read."""
    limits = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            folder, name = (
                ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            )
            for each in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                with suppress(OSError, ValueError):  # No limit is the word "max".
                    limits.append(int((root / "sys/fs/cgroup" / folder / each / name).read_text()))
    return limits
