"""Delaunay's method on a regular grid leaves tetrahedra without volume on its sides."""

import numpy as np
import pytest
from flows import snapshot, uniform
from meshes import box_points, unstructured
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation
from vtkmodules.vtkCommonDataModel import VTK_TETRA

from lma_filters import LagrangianTracer


@pytest.mark.parametrize("keeps_flat_cells", [True, False])
def test_they_are_told_of_and_spoil_no_seeds_value(keeps_flat_cells):
    x = box_points(*[np.linspace(-1, 1, 7)] * 3)
    cells = Delaunay(x).simplices
    is_solid = np.abs(np.linalg.det(x[cells[:, 1:]] - x[cells[:, :1]])) > 1e-12
    assert not is_solid.all()
    x = Rotation.from_rotvec([0.4, 0.7, -0.3]).apply(x)
    mesh = unstructured(x, [(VTK_TETRA, cell) for cell in cells[is_solid | keeps_flat_cells]])
    data = snapshot(mesh, U=uniform(0, 0), f=lambda x, t: x @ [1, 2, 3])
    result = LagrangianTracer(duration=1).run(data, time=0)
    assert result["f"] == pytest.approx(x @ [1, 2, 3], abs=1e-6)
    assert any("have no volume" in text for text in result.warnings) == keeps_flat_cells
