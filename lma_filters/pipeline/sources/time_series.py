"""A source that plays meshes or arrays as a series in time."""

from __future__ import annotations

import math
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ...adapter.blocks import blocks
from ...arrays import Array
from ...errors import LMAError
from ...readers import grids
from ...readers.entries import ReadStep, Request
from ...reporter import Message, Reporter
from ...results.result import Result
from ...series.selection import Selection
from ..algorithm import set_time_steps
from .series_source import SeriesSource

# Each run compares so many of the meshes, or values of each array, with what they were. That is
# quick enough for every frame of an animation.
_SAMPLED_MESHES, _SAMPLED_VALUES = 64, 2**15

_Make = Callable[[float, Selection], Any]
_State = Callable[[], Any]


class _Steps(NamedTuple):
    make: _Make
    state: _State
    empty: Any  # a data object of the steps' type, once that is known


class TimeSeries(SeriesSource[object]):
    """Meshes at given times: a list of them, or a function of time that makes each as needed."""

    label = "Time series"
    settings_class = object

    def __init__(
        self, times: Iterable[float], meshes: Sequence[Any] | Callable[[float], Any]
    ) -> None:
        super().__init__()
        times = _checked(times)
        if callable(meshes):
            self.may_overwrite = True
            self._play(times, lambda time, selection: meshes(time))
            return
        if len(listed := list(meshes)) != len(times):
            raise LMAError(f"There are {len(times)} times for {len(listed)} meshes. Give one each.")
        by_time = dict(zip(times, listed, strict=True))
        self._play(times, lambda time, selection: by_time[time], partial(_modified, listed))

    @classmethod
    def _of(cls, times: Iterable[float], make: _Make, state: _State = lambda: None) -> TimeSeries:
        series = cls.__new__(cls)
        SeriesSource.__init__(series)
        series._play(_checked(times), make, state)
        return series

    def _play(self, times: Iterable[float], make: _Make, state: _State = lambda: None) -> None:
        """Take the steps from `make`. `state` gives a value that changes when they do."""
        self.times = tuple(sorted(times))
        earlier, self._kept = self._kept, _Steps(make, state, None)
        # The pipeline wants the type before any time is asked for. A bad step fails once it is.
        failures = []
        for time in self.times:
            try:
                self._default, first = time, self.step(time, self.selection)[0]
                break
            except LMAError as error:
                failures.append(str(error))
        else:
            self._kept = _Steps(make, state, earlier and earlier.empty)
            raise LMAError(failures[0])
        self._extent = first.GetExtent() if hasattr(first, "GetExtent") else None
        self._kept, self._state = _Steps(make, state, first.NewInstance()), state()

    @classmethod
    def from_arrays(
        cls, times: Iterable[float], x: Any, y: Any, z: Any = None, **arrays: Any
    ) -> TimeSeries:
        """Make a series of arrays, which are [time, y, x] or [time, z, y, x].

        They may have a last index for components. x, y and z are the grid's axes, or its points
        as [y, x] or [z, y, x]. With time as a first index too, the mesh moves. Masked values are
        missing data.
        """
        times, axes = _checked(times), [np.asarray(a, float) for a in (x, y, z) if a is not None]
        is_lattice = all(axis.ndim == 1 for axis in axes)
        shape = tuple(map(len, axes))[::-1] if is_lattice else axes[0].shape[-len(axes) :]
        whole = (len(times), *shape)
        if not is_lattice and (
            len(shape) < len(axes) or {axis.shape for axis in axes} not in ({shape}, {whole})
        ):
            raise LMAError(
                f"The coordinates have the shapes {[axis.shape for axis in axes]}. Give each as an "
                "axis, or all at every point."
            )
        arrays = {n: a if hasattr(a, "shape") else np.asarray(a) for n, a in arrays.items()}
        for name, values in arrays.items():
            if tuple(values.shape[: len(whole)]) != whole or len(values.shape) > len(whole) + 1:
                raise LMAError(
                    f"'{name}' has the shape {tuple(values.shape)}, where {whole} is needed: time "
                    "first, and x last. Transpose it."
                )

        numbers = {time: index for index, time in enumerate(times)}

        @lru_cache(maxsize=1)
        def lattice(*values: bytes) -> Any:
            """It is made again only if the user has changed the axes' values."""
            own = [np.frombuffer(axis).copy() for axis in values]
            return grids.lattice(own, 1e-12 * max(np.abs(axis).max() for axis in own))

        def mesh(time: float, selection: Selection) -> Any:
            index = numbers[time]
            if is_lattice:
                grid = lattice(*(axis.tobytes() for axis in axes))
            else:
                grid = grids.curvilinear([a[index] if a.shape == whole else a for a in axes])
            taken = {name: _filled(a[index]) for name, a in arrays.items() if selection(name)}
            return grids.with_values(grid, taken)

        return cls._of(times, mesh, partial(_checksums, [*axes, *arrays.values()]))

    @classmethod
    def from_xarray(
        cls,
        dataset: Any,
        level: float | None = None,
        coordinates: str = "auto",
        arrays: Iterable[str] = (),
    ) -> TimeSeries:
        """Make a series of an xarray Dataset, which is read as `open_series` reads NetCDF."""
        from ...readers.netcdf.datasets import xarray_entries

        reporter = Reporter()
        request = heard_by(reporter, checked_request(None, level, coordinates, arrays))
        entries = xarray_entries(dataset, request)
        if entries[0].time is None and len(entries) > 1:
            raise LMAError("The dataset's time has no coordinate. Give it one with assign_coords.")
        return cls._read_by({entry.time or 0.0: entry.read for entry in entries}, reporter)

    @classmethod
    def from_tracks(
        cls, ids: Any = None, times: Any = None, *positions: Any, **arrays: Any
    ) -> TimeSeries:
        """Make a series of measured tracks, from arrays with a row for each sighting, in any order.

        The positions are x, y and any z, or one array [row, 2 or 3]. A table alone serves too, such
        as a dictionary or a pandas DataFrame, whose columns are named as in a file.
        """
        from ...readers.text.track_tables import tracks_in
        from ...readers.text.tracks import track_steps

        table = dict(ids) if hasattr(ids, "keys") else {} if ids is None else {"TrackID": ids}
        table |= {} if times is None else {"time": times}
        for name in {"points", "positions"} & arrays.keys():
            positions = (arrays.pop(name),)
        if len(positions) == 1:
            positions = tuple(np.atleast_2d(np.asarray(positions[0]).T))
        if positions and len(positions) not in (2, 3):
            raise LMAError("The positions need two or three coordinates, as [row, 2 or 3].")
        table |= dict(zip("xyz", positions, strict=False)) | arrays
        request = heard_by(reporter := Reporter(), Request())
        return cls._read_by(track_steps(tracks_in(table, request), request.note), reporter)

    @classmethod
    def _read_by(cls, steps: dict[float, ReadStep], reporter: Reporter) -> TimeSeries:
        series = cls._of(steps, lambda time, selection: steps[time](selection))
        series.reporter = reporter
        return series

    def refresh(self, again: bool) -> None:
        """What is in memory can change unseen, so a run that is asked for `again` reads it anew."""
        self.forget()
        before, self._state = self._state, self._kept.state()
        if again or self._state != before:
            self.Modified()

    def nearest(self, time: float | None) -> float:
        if time is None:
            return self._default
        after = min(bisect_left(self.times, time), len(self.times) - 1)
        return min(self.times[max(after - 1, 0) : after + 1], key=lambda own: abs(own - time))

    def read(self, time: float | None, selection: Selection) -> Any:
        mesh, empty = _dataset(self._kept.make(time, selection)), self._kept.empty
        if not getattr(mesh, "IsA", lambda name: False)("vtkDataObject"):
            raise LMAError(
                f"The mesh of time {time:.15g} is a {type(mesh).__name__}. "
                "Give a VTK or PyVista dataset."
            )
        if empty is not None and mesh.GetClassName() != empty.GetClassName():
            raise LMAError(
                f"The step of time {time:.15g} is a {mesh.GetClassName()}, unlike the series' "
                "other steps. Leave out what is not a step, such as a file of the mesh alone."
            )
        return mesh

    def new_mesh(self, inputs: Any) -> Any:
        return self._kept.empty.NewInstance()

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        if self._extent is not None:
            outputs[0].Set(Pipeline.WHOLE_EXTENT(), self._extent, 6)
        set_time_steps(outputs[0], self.times)


def _dataset(mesh: Any) -> Any:
    return mesh.mesh if isinstance(mesh, Result) else mesh


def _modified(meshes: Sequence[Any]) -> list[int]:
    """Return the times at which VTK last saw some of the meshes change."""
    some = map(_dataset, meshes[:: len(meshes) // _SAMPLED_MESHES + 1])
    return [block.GetMTime() for mesh in some if hasattr(mesh, "IsA") for block in blocks(mesh)]


def _checksums(arrays: Sequence[Any]) -> list[int]:
    """Return a checksum of values from all over each NumPy array that is in memory."""
    checksums = []
    for values in arrays:
        if isinstance(values, np.ndarray) and not isinstance(values, np.memmap):
            if values.size > _SAMPLED_VALUES:
                some = np.random.default_rng(0).integers(values.size, size=_SAMPLED_VALUES)
                values = values[np.unravel_index(some, values.shape)]
            checksums.append(zlib.crc32(values.tobytes()))
    return checksums


def _checked(times: Iterable[float]) -> tuple[float, ...]:
    given = np.array(list(times))
    if given.dtype.kind not in "fiu" or given.ndim != 1 or not len(given):
        raise LMAError(
            "The times are no list of numbers. Give them in the velocity's unit of time."
        )
    if not np.isfinite(given).all() or len(np.unique(given)) < len(given):
        raise LMAError("A time is repeated, or is not finite. Give each step a time of its own.")
    return tuple(given.astype(float).tolist())


def _filled(values: Any) -> Array:
    if type(values) is np.ndarray and values.dtype in (np.float32, np.float64):
        return values
    values = np.ma.asarray(values)
    if values.dtype.kind not in "fiub":
        raise LMAError(f"An array holds {values.dtype}. Give real numbers.")
    return grids.floats(values)


def heard_by(reporter: Reporter, request: Request) -> Request:
    """Return a request whose messages are given once, and kept by a reporter too."""

    def tell(is_warning: bool, text: str) -> None:
        if (message := Message("files", text, is_warning)) not in reporter.messages:
            reporter.keep(message)
            (request.warn if is_warning else request.note)(text)

    return replace(request, warn=partial(tell, True), note=partial(tell, False))


def checked_request(
    time_step: float | None, level: float | None, coordinates: str, arrays: Iterable[str]
) -> Request:
    """Return what a user's arguments ask of a reader, or refuse them."""
    if time_step is not None and not 0 < time_step < math.inf:
        raise LMAError(f"time_step is {time_step}. Give a positive number.")
    if coordinates not in ("auto", "cartesian", "geographic"):
        raise LMAError(f"coordinates is '{coordinates}'. Choose auto, cartesian or geographic.")
    names = (arrays,) if isinstance(arrays, str) else tuple(arrays)
    return Request(time_step, level, coordinates, names)
