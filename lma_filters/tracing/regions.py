"""Chooses how a mesh is traced on."""

from __future__ import annotations

from ..mesh.geometry import Geometry
from ..mesh.space import Space
from .lattice.region import LatticeRegion
from .method import Method
from .region import Region
from .unstructured.projection import SolenoidalRegion
from .unstructured.region import MeshRegion


def region_for(geometry: Geometry, space: Space, method: Method, at_rest: bool = True) -> Region:
    if method.incompressible:
        return SolenoidalRegion(geometry, space)
    if at_rest and geometry.grid is not None:
        return LatticeRegion(geometry, space, method)
    return MeshRegion(geometry, space)
