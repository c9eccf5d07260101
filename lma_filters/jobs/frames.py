"""Writes a series frame by frame, so that no finished frame is lost if the run does not end."""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..results.writers import write_index, write_mesh

_PARTIAL = "_partial"
_EVERY_FRAME = 100  # The index is rewritten for each of so many frames, and then for each per cent.


class Frames:
    """Keeps the frames in `folder` as a partial series, until all are there.

    An earlier run's whole series stays as it is until then. Files are written in `scratch` first.
    """

    def __init__(self, folder: Path, stem: str, scratch: Path, warn: Callable[[str], None]) -> None:
        self._stem, self._scratch, self._warn = stem, scratch, warn
        self._index, self._kept, _, self._whole = self.targets(folder, stem)
        self._steps: list[tuple[float, Path]] = []

    @staticmethod
    def targets(folder: Path, stem: str) -> list[Path]:
        """Return the index and the folder of the partial series, and then of the whole one."""
        return [
            folder / f"{stem}{mark}{ending}" for mark in (_PARTIAL, "") for ending in (".pvd", "")
        ]

    def _clear(self, folder: Path) -> None:
        """Remove an earlier run's frames from a folder, and nothing else."""
        pattern = re.compile(re.escape(self._stem) + r"_\d{4,}(?:\.vt\w+)?")
        for path in list(folder.iterdir()) if folder.is_dir() else ():
            if pattern.fullmatch(path.name):
                (shutil.rmtree if path.is_dir() else Path.unlink)(path)

    def add(self, index: int, time: float, mesh: Any) -> None:
        if not self._steps:
            self._clear(self._kept)
            self._kept.mkdir(exist_ok=True)
        file = write_mesh(mesh, self._scratch / f"{self._stem}_{index:04d}")
        for path in filter(Path.exists, (file.with_suffix(""), file)):  # Blocks have a folder.
            path.replace(self._kept / path.name)
        self._steps.append((time, self._kept / file.name))
        if len(self._steps) % (len(self._steps) // _EVERY_FRAME + 1) == 0:
            self._write_index()

    def _write_index(self) -> None:
        write_index(self._steps, self._index, fresh := self._scratch / self._index.name)
        fresh.replace(self._index)

    def __enter__(self) -> Frames:
        return self

    def __exit__(self, kind: Any, *rest: Any) -> None:
        if kind is not None:
            if self._steps:
                self._write_index()
                self._warn(
                    f"The {len(self._steps):,} frames that were finished are in '{self._index}'."
                )
            return
        self._clear(self._whole)
        self._whole.mkdir(exist_ok=True)
        for _, file in self._steps:
            for path in filter(Path.exists, (file.with_suffix(""), file)):
                path.replace(self._whole / path.name)
        index = self._whole.with_name(f"{self._stem}.pvd")
        steps = [(time, self._whole / file.name) for time, file in self._steps]
        write_index(steps, index, self._scratch / index.name)
        self._index.unlink()
        if not any(self._kept.iterdir()):
            self._kept.rmdir()
