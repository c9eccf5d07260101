"""Meshes of production size, with flows on them."""

from __future__ import annotations

from itertools import permutations, product
from typing import Any

import numpy as np
from cases import Held, box_points, box_velocity, bulged, placed
from vtkmodules.vtkCommonDataModel import (
    VTK_HEXAHEDRON,
    VTK_POLYHEDRON,
    VTK_TETRA,
    vtkCellArray,
    vtkUnstructuredGrid,
)

from lma_filters.adapter.blocks import as_numpy, as_vtk
from lma_filters.arrays import Array

LENGTH = 8.0  # of the pipe, whose radius is 1 at rest


def _lists(members: Array, sizes: Array) -> Any:
    lists, offsets = vtkCellArray(), np.concatenate([[0], np.cumsum(sizes)])
    lists.SetData(as_vtk(offsets), as_vtk(members.astype(np.int64).ravel()))
    return lists


def _cubes(shape: tuple[int, int, int], offsets: Any) -> Array:
    """Return the points at some `offsets` [..., corner] from the first corner of each cube."""
    ids = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    cells = ids[:-1, :-1, :-1].reshape(-1, 1) + np.ravel(offsets).astype(np.int32)
    return cells.reshape(-1, np.shape(offsets)[-1])


def _tetrahedra(shape: tuple[int, int, int]) -> Array:
    steps = permutations((1, shape[2], shape[1] * shape[2]))
    return _cubes(shape, [np.cumsum([0, *path]) for path in steps])


def hexahedra(size: int) -> Array:
    """Return the cells [cell, corner] of a cube of points, in VTK's order."""
    base = np.array([0, 1, size + 1, size])
    return _cubes((size,) * 3, [*base, *(base + size**2)])


def _unstructured(kind: int, cells: Array) -> Any:
    mesh = vtkUnstructuredGrid()
    mesh.SetCells(kind, _lists(cells, np.full(len(cells), cells.shape[1])))
    return mesh


def _moved(mesh: Any, x: Array) -> Any:
    copy = vtkUnstructuredGrid()
    copy.ShallowCopy(mesh)
    return placed(copy, x)


def fixed_tetrahedra(size: int = 45, steps: int = 21, end: float = 4) -> Held:
    """The rolls of `box_velocity`, on tetrahedra whose inner points are shifted at random."""
    x, mesh = box_points(size, 0), _unstructured(VTK_TETRA, _tetrahedra((size,) * 3))
    x += np.random.default_rng(0).uniform(-0.15, 0.15, x.shape) / size * ((x > 0) & (x < 1))
    times = np.linspace(0, end, steps)
    meshes = [_moved(mesh, x) for _ in times]
    for time, step in zip(times, meshes, strict=True):
        step.GetPointData().SetVectors(as_vtk(box_velocity(x, time), "Velocity"))
    return Held(times, meshes)


def _in_cells(mesh: Any, cells: Array, points: Any, times: Array) -> Held:
    """Give a mesh its `points(time)`, and `box_velocity` at the centres of its `cells`."""
    meshes = []
    for time in times:
        meshes.append(_moved(mesh, x := points(time)))
        centres = sum(x[corner] for corner in cells.T) / cells.shape[1]
        meshes[-1].GetPointData().Initialize()
        meshes[-1].GetCellData().SetVectors(as_vtk(box_velocity(centres, time), "Velocity"))
    return Held(times, meshes)


def moving_hexahedra(size: int = 80, steps: int = 11) -> Held:
    cells, times = hexahedra(size), np.linspace(0, 1, steps)
    mesh = _unstructured(VTK_HEXAHEDRON, cells)
    return _in_cells(mesh, cells, lambda time: box_points(size, time), times)


def moving_polyhedra(across: int = 29, steps: int = 6) -> Held:
    mesh = polyhedra(across)
    cells = as_numpy(mesh.GetCells().GetConnectivityArray()).reshape(mesh.GetNumberOfCells(), -1)
    rest, times = as_numpy(mesh.GetPoints().GetData()), np.linspace(0, 0.5, steps)
    return _in_cells(mesh, cells, lambda time: bulged(rest, time), times)


def _radius(z: Array, t: float) -> tuple[Array, Array]:
    """(the pipe's radius, its rate of change)."""
    phase = 2 * np.pi * (t - z / LENGTH)
    return 1 + 0.05 * np.sin(phase), 0.1 * np.pi * np.cos(phase)


def pipe_velocity(x: Array, t: float) -> Array:
    """A pulsating, swirling Poiseuille flow that sticks to the moving wall."""
    radius, rate = _radius(x[:, 2], t)
    profile = 1 - (x[:, 0] ** 2 + x[:, 1] ** 2) / radius**2
    out, around = rate / radius, 0.5 * profile
    along = (1 + 0.5 * np.sin(2 * np.pi * t)) * profile
    return np.column_stack(
        [out * x[:, 0] - around * x[:, 1], out * x[:, 1] + around * x[:, 0], along]
    )


class Pipe:
    """Tetrahedra, six to a cube, with `across` points over the diameter."""

    def __init__(self, across: int = 50, shuffled: bool = False, dtype: Any = np.float64) -> None:
        along, self._dtype = 4 * across - 2, dtype
        cells = _tetrahedra((along, across, across))
        side = np.linspace(-1, 1, across)
        z, b, a = (
            x.ravel() for x in np.meshgrid(np.linspace(0, LENGTH, along), side, side, indexing="ij")
        )
        self._rest = np.column_stack([a * np.sqrt(1 - b**2 / 2), b * np.sqrt(1 - a**2 / 2), z])
        if shuffled:
            random = np.random.default_rng(0)
            order = random.permutation(len(z))
            self._rest, cells = self._rest[order], np.argsort(order)[random.permutation(cells)]
        self.cell_count, self._mesh = len(cells), _unstructured(VTK_TETRA, cells)

    def at(self, time: float) -> Any:
        x = self._rest.copy()
        x[:, :2] *= _radius(x[:, 2], time)[0][:, None]
        mesh = _moved(self._mesh, x.astype(self._dtype))
        velocity = as_vtk(pipe_velocity(x, time).astype(self._dtype), "Velocity")
        mesh.GetPointData().SetVectors(velocity)
        return mesh

    def held(self, steps: int = 21) -> Held:
        times = np.linspace(0, 1, steps)
        return Held(times, [self.at(time) for time in times])


def pipe_seeds(count: int) -> Array:
    radius, angle, z = np.random.default_rng(0).uniform(0, 1, (3, count))
    radius, angle = 0.9 * np.sqrt(radius), 2 * np.pi * angle
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), 0.1 + 6 * z])


def polyhedra(across: int = 29) -> Any:
    """Truncated octahedra, of 14 faces, that fill the unit cube, in a flow that turns."""
    corners = np.array(
        sorted({p for a, b in product((1, -1), (2, -2)) for p in permutations((0, a, b))})
    )
    faces = []
    for normal in [*np.eye(3), *-np.eye(3), *np.array([*product((1, -1), repeat=3)])]:
        on = np.flatnonzero(corners @ normal == (corners @ normal).max())
        spokes = corners[on] - corners[on].mean(axis=0)
        sideways = np.cross(normal / np.linalg.norm(normal), spokes[0])
        faces.append(on[np.argsort(np.arctan2(spokes @ sideways, spokes @ spokes[0]))])
    centres = 4 * np.indices((across,) * 3).reshape(3, -1).T + 2
    places = (np.vstack([centres, centres + 2])[:, None] + corners).reshape(-1, 3)
    _, first, cells = np.unique(places @ [2**40, 2**20, 1], return_index=True, return_inverse=True)
    x, cells = places[first] / (4 * across + 2), cells.reshape(-1, len(corners))
    count, mesh = len(cells), placed(vtkUnstructuredGrid(), x)
    mesh.SetPolyhedralCells(
        as_vtk(np.full(count, VTK_POLYHEDRON, np.uint8)),
        _lists(cells, np.full(count, len(corners))),
        _lists(np.arange(len(faces) * count), np.full(count, len(faces))),
        _lists(cells[:, np.concatenate(faces)], np.tile([len(face) for face in faces], count)),
    )
    velocity = np.column_stack([0.5 - x[:, 1], x[:, 0] - 0.5, 0 * x[:, 0]])
    mesh.GetPointData().SetVectors(as_vtk(velocity, "Velocity"))
    return mesh
