"""A source that plays meshes, arrays or files as a series in time."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..arrays import Array
from ..errors import LMAError
from ..readers import grids
from ..readers.entries import Request
from .algorithm import Algorithm, set_time_steps
from .result import Result

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class TimeSeries(Algorithm[object]):
    """Meshes at given times: a list of them, or a function of time that makes each as needed."""

    label = "Time series"
    settings_class = object
    ports = ("Data",)

    def __init__(
        self, times: Iterable[float], meshes: Sequence[Any] | Callable[[float], Any]
    ) -> None:
        super().__init__()
        self.times = _checked(times)
        self._files: list[Path] = []
        if not callable(meshes):
            if len(meshes := list(meshes)) != len(self.times):
                raise LMAError(
                    f"There are {len(self.times)} times for {len(meshes)} meshes. Give one each."
                )
            meshes = dict(zip(self.times, meshes, strict=True)).__getitem__
        self.times = tuple(sorted(self.times))
        self._kept = meshes, None
        # The pipeline wants the type before any time is asked for. A bad step fails once it is.
        failures = []
        for time in self.times:
            try:
                first, self._shown = self._mesh(time), time
                break
            except LMAError as error:
                failures.append(str(error))
        else:
            raise LMAError(failures[0])
        self._extent = first.GetExtent() if hasattr(first, "GetExtent") else None
        self._kept = meshes, first.NewInstance()

    @classmethod
    def from_arrays(
        cls, times: Iterable[float], x: Any, y: Any, z: Any = None, **arrays: Any
    ) -> TimeSeries:
        """Arrays are [time, y, x] or [time, z, y, x], and may have a last index for components.

        x, y and z are the grid's axes, or its points as [y, x] or [z, y, x]. With time as a first
        index too, the mesh moves. Masked values are missing data.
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

        def mesh(time: float) -> Any:
            index = times.index(time)
            if is_lattice:
                grid = grids.lattice(axes, 1e-12 * max(np.abs(axis).max() for axis in axes))
            else:
                grid = grids.curvilinear([a[index] if a.shape == whole else a for a in axes])
            return grids.with_values(grid, {n: _filled(a[index]) for n, a in arrays.items()})

        return cls(times, mesh)

    @classmethod
    def from_xarray(
        cls,
        dataset: Any,
        level: float | None = None,
        coordinates: str = "auto",
        arrays: Iterable[str] = (),
    ) -> TimeSeries:
        """An xarray Dataset, which is read as `open_series` reads NetCDF."""
        from ..readers.netcdf import xarray_entries

        entries = xarray_entries(dataset, _request(None, level, coordinates, arrays))
        if entries[0].time is None and len(entries) > 1:
            raise LMAError("The dataset's time has no coordinate. Give it one with assign_coords.")
        steps = {entry.time or 0.0: entry.read for entry in entries}
        return cls(steps, lambda time: steps[time]())

    def _mesh(self, time: float) -> Any:
        mesh = self._kept[0](time)
        mesh = mesh.mesh if isinstance(mesh, Result) else mesh
        if not getattr(mesh, "IsA", lambda name: False)("vtkDataObject"):
            raise LMAError(
                f"The mesh of time {time:.15g} is a {type(mesh).__name__}. "
                "Give a VTK or PyVista dataset."
            )
        return mesh

    def new_mesh(self, inputs: Any) -> Any:
        return self._kept[1].NewInstance()

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        if self._extent is not None:
            outputs[0].Set(Pipeline.WHOLE_EXTENT(), self._extent, 6)
        set_time_steps(outputs[0], self.times)

    def execute(self, time: float | None) -> Sequence[Any]:
        nearest = np.abs(np.array(self.times) - (self._shown if time is None else time)).argmin()
        mesh = self._mesh(self.times[nearest])
        if mesh.GetClassName() != self._kept[1].GetClassName():
            raise LMAError(f"It holds a {mesh.GetClassName()}, unlike the series' other steps")
        return [mesh]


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
    values = np.ma.asarray(values)
    if values.dtype.kind not in "fiub":
        raise LMAError(f"An array holds {values.dtype}. Give real numbers.")
    return grids.floats(values)


def _request(
    time_step: float | None, level: float | None, coordinates: str, arrays: Iterable[str]
) -> Request:
    if time_step is not None and not 0 < time_step < math.inf:
        raise LMAError(f"time_step is {time_step}. Give a positive number.")
    if coordinates not in ("auto", "cartesian", "geographic"):
        raise LMAError(f"coordinates is '{coordinates}'. Choose auto, cartesian or geographic.")
    names = (arrays,) if isinstance(arrays, str) else tuple(arrays)
    return Request(time_step, level, coordinates, names)


def open_series(
    paths: Paths,
    time_step: float | None = None,
    level: float | None = None,
    coordinates: str = "auto",
    arrays: Iterable[str] = (),
) -> Any:
    """A VTK algorithm that gives the data of a file, or of several. Names may hold wildcards.

    `time_step` spaces the steps evenly, whatever times the files hold. The rest is for NetCDF:
    `level` is a value of the vertical coordinate, `coordinates="cartesian"` takes a projected
    grid's own x and y, and `arrays` says which variables decide the grid, where they differ.
    """
    return open_files(paths, _request(time_step, level, coordinates, arrays))


def _found(paths: Paths) -> list[Path]:
    from ..readers.names import matching

    given = [paths] if isinstance(paths, (str, os.PathLike)) else list(paths)
    if not (found := matching(os.fspath(path) for path in given)):
        raise LMAError("No file was given. Check the paths.")
    return found


def open_files(paths: Paths, request: Request) -> Any:
    """VTK's own reader where that serves."""
    from ..readers import files, vtk_files

    found = _found(paths)
    if len(found) == 1 and request.level is None and files.is_for_vtk(found[0]):
        if request.time_step:
            raise LMAError("--time-step is for a list of files, and there is one file. Omit it.")
        return vtk_files.open_reader(found[0], request.displaces)
    return series_of(found, request)


def series_of(paths: Paths, request: Request) -> TimeSeries:
    from ..readers.files import file_steps

    told: set[str] = set()

    def once(tell: Callable[[str], None], message: str) -> None:
        if message not in told:
            told.add(message)
            tell(message)

    request = replace(request, warn=partial(once, request.warn), note=partial(once, request.note))
    steps, read = file_steps(_found(paths), request)
    series = TimeSeries(steps, lambda time: steps[time]())
    series._files = read
    return series


def files_of(source: Any) -> list[Path]:
    """Those that a series reads, as far as they are known."""
    return source._files if isinstance(source, TimeSeries) else []


def request_for(algorithm: Any) -> Request:
    """What a filter's settings tell a reader."""
    s, names = algorithm.settings(), list[str]()
    for given in (getattr(s, name, None) for name in ("velocity", "array")):
        names += filter(None, given if isinstance(given, tuple) else [given])
    return Request(
        coordinates=getattr(s, "coordinates", "auto"),
        arrays=tuple(names),
        displaces=not getattr(s, "displacement", None),
    )
