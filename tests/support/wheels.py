"""Meshes and flows of machines that turn."""

import meshes
import numpy as np
from flows import snapshot
from scipy.spatial.transform import Rotation
from vtkmodules import vtkCommonDataModel as model

BLADES = 6
PITCH = 2 * np.pi / BLADES


def turned(x, angle, axis=(0, 0, 1)):
    """Points or vectors, turned by one angle or each by its own."""
    turns = np.multiply.outer(angle, np.divide(axis, np.linalg.norm(axis)))
    return Rotation.from_rotvec(turns).apply(np.array(x, float))


def spin(rate):
    return lambda x, t: turned(x, rate * t)


def polar(x):
    return np.hypot(x[:, 0], x[:, 1]), np.arctan2(x[:, 1], x[:, 0])


def from_polar(x, radial, tangential, axial=0.0):
    return turned(np.column_stack(np.broadcast_arrays(radial, tangential, axial)), polar(x)[1])


def swirl(x, t):
    """The same in each of the sectors, and along the walls at the radii 1 and 2 and at z = ±1."""
    (r, angle), z = polar(x), x[:, 2]
    wave = np.sin(np.pi * (r - 1)) * np.cos(BLADES * angle - t)
    around = 1 + 0.3 * r + 0.2 * np.sin(BLADES * angle) + 0.1 * z
    return from_polar(x, 0.2 * wave, around, 0.2 * wave * np.sin(np.pi * z))


def bent(mesh, sweep=0.0, radii=(1, 2), sector=0):
    """The box [-1, 1] as a sector with radii along x. With `sweep` its sides are spirals."""
    x, y, z = meshes.points_of(mesh).T
    r = radii[0] + (x + 1) / 2 * (radii[1] - radii[0])
    angle = PITCH * (sector + (y + 1) / 2) + sweep * (x + 0.3 * z)
    own = mesh.NewInstance()
    own.DeepCopy(mesh)
    return meshes.with_points(own, np.column_stack([r * np.cos(angle), r * np.sin(angle), z]))


def wheel(mesh, **shape):
    """All the sectors, as blocks of which the first is `bent(mesh)`."""
    return meshes.multiblock(*(bent(mesh, sector=k, **shape) for k in range(BLADES)))


def unmatched(n=17):
    """A box whose points on its two sides along y differ."""
    x, y, z = meshes.box_points(*[np.linspace(-1, 1, n)] * 2).T
    x = x + 0.03 * (y + 1) * np.sin(np.pi * x)
    return meshes.structured_from(np.column_stack([x, y, z]), [n, n])


def ring(radii, count, blades=0):
    """Quads all round. Each of the `blades` is a gap of two cells in the inner half."""
    r, angle, _ = meshes.box_points(radii, np.arange(count) * 2 * np.pi / count).T
    ids = np.arange(len(r)).reshape(count, -1)
    cells = [
        (model.VTK_QUAD, [ids[j - 1, i], ids[j - 1, i + 1], ids[j, i + 1], ids[j, i]])
        for j in range(count)
        for i in range(len(radii) - 1)
        if not (blades and j % (count // blades) < 2 and i < len(radii) // 2)
    ]
    x = np.column_stack([r * np.cos(angle), r * np.sin(angle), 0 * r])
    return meshes.some_cells(meshes.unstructured(x, cells), lambda x: np.ones(len(x), bool))


def rotor_and_stator(rate, velocity, on_cells=False, counts=(48, 60), **arrays):
    """The maker of steps in which a ring turns within another, between the radii 1 and 2."""
    radii = np.linspace(1, 1.5, 9), np.linspace(1.5, 2, 9)
    rotor, stator = map(ring, radii, counts)
    return lambda t: meshes.named(
        rotor=snapshot(rotor, t, spin(rate), on_cells, U=velocity, **arrays),
        stator=snapshot(stator, t, None, on_cells, U=velocity, **arrays),
    )


def cells_across(size):
    """A steady flow without divergence, whose four cells cross the middle of that annulus."""

    def flow(x, t):
        r, angle = polar(x)
        radial = 2 * size * np.sin(np.pi * (r - 1)) * np.cos(2 * angle) / r
        around = 0.3 * r - size * np.pi * np.cos(np.pi * (r - 1)) * np.sin(2 * angle)
        return from_polar(x, radial, around)

    return flow
