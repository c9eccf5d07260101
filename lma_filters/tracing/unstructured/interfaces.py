"""Finds the faces beyond which the mesh goes on, though no points are shared there.

They are the sides of a sliding interface, of a joint between blocks, or of a sector.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.connectivity.adjacency import connected
from ...mesh.weld import Twins
from ..particles import Particles
from ..region import Region

LOOK_BEYOND = 0.2  # Another cell is looked for this share of a face's own cell beyond it.
_SAMPLE = 200  # So many cells show whether a sector overlaps the next.
_SAME_SIZE = (
    0.01  # Two sides whose faces do not match differ by less than this share of their area.
)
_ACROSS = 1 - 1e-6  # This is the least cosine between the axis and the normal of a 2D flow's plane.


def _placed(region: Region, x: Array) -> Particles:
    probes = Particles.empty(len(x))
    probes.x[:] = x
    region.place(probes, 0.0)
    return probes


def beyond_faces(region: Region, x: Array, faces: Array, reach: float = LOOK_BEYOND) -> Particles:
    """Locate a point a little beyond each of some boundary faces. `x` holds the nodes' places."""
    on, behind = (
        x[ids[faces]].mean(axis=1) for ids in (region.boundary.nodes, region.boundary.inner)
    )
    return _placed(region, on + reach * (on - behind))


def _zones(region: Region, seams: Twins) -> Array:
    """Return a number [node] that is the same for all that cells and seams join."""
    cells = region.geometry.cells
    return connected(cells.node_count, *cells.corners.parts, seams.nodes[:, :, 0])


def _zone_of(region: Region, zones: Array, probes: Particles) -> Array:
    corners = region.geometry.cells.corners_of(np.maximum(probes.cell, 0))
    return np.where(probes.cell >= 0, zones[corners[:, 0]], -1)


def find_interfaces(region: Region, x: Array, seams: Twins) -> Array:
    """Return bool [boundary face]: whether another zone or sector faces most of its smooth piece.

    The far side of a thin body belongs to the same zone, and does not count.
    """
    boundary, zones = region.boundary, _zones(region, seams)
    own, marks = zones[boundary.nodes[boundary.outer, 0]], np.zeros(len(boundary.nodes), bool)
    if region.comm.any((own != own[:1]).any()) or region.space.sectors > 1:
        beyond = beyond_faces(region, x, boundary.outer)
        theirs = _zone_of(region, zones, beyond)
        is_faced = (beyond.cell >= 0) & ((theirs != own) | (beyond.sector != 0))
        marks[boundary.outer] = boundary.pieces.totals(2.0 * is_faced - 1)[0] > 0
    return marks & ~boundary.is_solid


def check_sectors(region: Region, x: Array, seams: Twins) -> None:
    """Refuse a mesh whose turned copies do not fit together. `x` holds the nodes' places."""
    space, cells, comm = region.space, region.geometry.cells, region.comm
    if region.normal is not None and abs(region.normal @ space.axis.direction) < _ACROSS:
        raise LMAError(
            f"Sectors is {space.sectors}, but {space.axis} is not normal to the 2D flow's plane. "
            f"Set Axis Direction to ({', '.join(f'{each + 0:.6g}' for each in region.normal)})."
        )
    centres = x[cells.corners_of(np.arange(0, cells.count, cells.count // _SAMPLE + 1))].mean(
        axis=1
    )
    turned = _placed(region, region.turned(centres, np.ones(len(centres))))
    beyond = beyond_faces(region, x, np.arange(len(region.boundary.nodes)))
    # A search tries a point's own sector first, so one that stays there lies in two copies.
    overlaps, joins, count = comm.sum(
        [
            np.sum((turned.cell >= 0) & (turned.sector == 0)),
            np.sum(beyond.sector != 0),
            len(centres),
        ]
    )
    if (is_wider := overlaps > 0.01 * count) or not joins:
        raise LMAError(
            f"Sectors is {space.sectors}, but copies of the mesh that are "
            f"{360 / space.sectors:.6g}° apart about {space.axis} "
            f"{'overlap' if is_wider else 'do not meet'}. Set Sectors to the number of such meshes "
            "in the whole wheel, and check Axis Origin and Axis Direction."
        )
    sides = _angle_of_sides(region, x, beyond, seams)
    if sides and round(2 * np.pi / sides) != space.sectors:
        raise LMAError(
            f"Sectors is {space.sectors}, but the mesh's sides are {np.degrees(sides):.4g}° apart "
            f"about {space.axis}. Set Sectors to {round(2 * np.pi / sides)}, or check the axis."
        )


def _angle_of_sides(region: Region, x: Array, beyond: Particles, seams: Twins) -> float:
    """Return the angle between the centres of a sector's two sides, or 0 if that cannot be told.

    `beyond` has a point just beyond each boundary face. Sides that match need no such test.
    """
    space, nodes = region.space, region.boundary.nodes
    corners = region.points(x[nodes.ravel()]).reshape(*nodes.shape, 3)
    spans = corners[:, -1] - corners[:, 0]
    spans = spans if nodes.shape[1] == 2 else np.cross(spans, corners[:, 2] - corners[:, 1])
    sizes, arms = (
        np.linalg.norm(spans, axis=1),
        space.axis.across(corners.mean(axis=1) - space.axis.origin),
    )
    zones = _zones(region, seams)
    is_side = zones[nodes[:, 0]] == _zone_of(region, zones, beyond)
    is_side[seams.faces] = False
    each = (is_side & (beyond.sector == way) for way in (1, -1))
    (area, ahead), (other, behind) = (
        (sizes[side].sum(), sizes[side] @ arms[side]) for side in each
    )
    # The two must be whole, and so of one size. A process's halo would count some faces twice.
    are_whole = region.comm.size == 1 and abs(area - other) < _SAME_SIZE * area
    return float(np.angle(ahead / behind) % (2 * np.pi)) if are_whole else 0.0
