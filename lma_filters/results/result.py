"""What `run` returns."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from ..errors import LMAError
from . import grids, summary
from .contents import Contents

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Contents):
    """A filter's outputs, which later runs leave as they are.

    `result["LPOD_001"]` is a point array: a NumPy view or, for several blocks, their arrays
    joined in order. `mesh` and `tables` are VTK's own objects, `notes` and `warnings` the run's
    messages, and `filter`, `settings` and `version` say what made it.
    """

    @classmethod
    def of(
        cls,
        outputs: Sequence[Any],
        ports: Sequence[str],
        notes: Sequence[str],
        warnings: Sequence[str],
    ) -> Result:
        """Return a result that holds the data objects of some ports as they are now."""
        copies = [output.NewInstance() for output in outputs]
        for copy, output in zip(copies, outputs, strict=True):
            copy.ShallowCopy(output)
        tables = {port.lower(): table for port, table in zip(ports[1:], copies[1:], strict=True)}
        return cls(copies[0], tables, tuple(notes), tuple(warnings))

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    def to_pandas(self, table: str | None = None) -> Any:
        """Return one of the `tables`, by default the first, indexed by its first column."""
        columns = self.columns(table or next(iter(self.tables), "spectrum"))
        return _optional("pandas").DataFrame(columns).set_index(next(iter(columns)))

    def to_xarray(self) -> Any:
        """Return the point arrays of a result on a structured grid as a Dataset of its shape."""
        return grids.as_dataset(_optional("xarray"), self)

    def plot(self) -> Figure:
        """Draw the command line's picture in a figure of pyplot's, and return that.

        A notebook shows it. In a script, call its `savefig`, or pyplot's `show`.
        """
        from .picture import plot

        return plot(self)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Save all of it in a folder, or under a file's name. Return the path that `load` takes."""
        from .saving import save

        return save(self, Path(path).expanduser())

    @classmethod
    def load(cls, path: str | os.PathLike[str], time: float | None = None) -> Result:
        """Open what `save`, the command line or ParaView has saved. A failure raises LMAError.

        Of a series it gives the step that is nearest to `time`, or else the last.
        """
        from .loading import Saved

        return cls(**vars(Saved(Path(path).expanduser()).at(time)))

    def __reduce__(self) -> tuple[Any, ...]:
        """VTK's objects cannot be pickled in every version, so its files stand in for them."""
        with TemporaryDirectory() as folder:
            self.save(folder)
            files = filter(Path.is_file, Path(folder).rglob("*"))
            return _unpickled, ({f.relative_to(folder).as_posix(): f.read_bytes() for f in files},)


def _unpickled(files: dict[str, bytes]) -> Result:
    with TemporaryDirectory() as folder:
        for name, content in files.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        return Result.load(folder)


def _optional(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise LMAError(f"This needs {package}. Run `pip install {package}`.") from None
