"""Analytic flows, and a VTK source that plays them."""

import numpy as np
from meshes import add, cell_centres, leaves, points_of, with_points
from scipy.integrate import solve_ivp
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline


def linear(matrix):
    matrix = np.pad(np.array(matrix, float), (0, 3 - len(matrix)))
    return lambda x, t: x @ matrix.T


def uniform(*velocity):
    return lambda x, t: np.tile(
        np.pad(np.array(velocity, float), (0, 3 - len(velocity))), (len(x), 1)
    )


saddle = linear([[0.5, 0], [0, -0.5]])
rotation = linear([[0, -1], [1, 0]])


def vortex(x, t):
    """Unsteady, without symmetry, and tangent to the box's walls."""
    a, b = np.pi * (x[:, 0] + 1) / 2, np.pi * (x[:, 1] + 1) / 2
    p, q = 0.3 + 0.1 * np.sin(1.3 * t), 0.12 * np.cos(0.9 * t + 0.4)
    u = p * np.sin(a) * np.cos(b) + q * np.sin(2 * a) * np.cos(b)
    v = -p * np.cos(a) * np.sin(b) - 2 * q * np.cos(2 * a) * np.sin(b)
    return np.column_stack([u, v, 0 * u])


def exact_map(velocity, x, start, end):
    def slope(t, flat):
        return velocity(flat.reshape(-1, 3), t).ravel()

    solution = solve_ivp(slope, (start, end), np.ravel(x), "DOP853", rtol=1e-12, atol=1e-13)
    return solution.y[:, -1].reshape(-1, 3)


def snapshot(mesh, t=0.0, motion=None, on_cells=False, **fields):
    """A copy of the mesh, moved by `motion(x, t)`, with an array for each `field(x, t)`."""
    data = mesh.NewInstance()
    data.DeepCopy(mesh)
    for block in leaves(data):
        if motion:
            with_points(block, motion(points_of(block), t))
        x = cell_centres(block) if on_cells else points_of(block)
        for name, field in fields.items():
            add(block.GetCellData() if on_cells else block.GetPointData(), name, field(x, t))
    return data


class Series(VTKPythonAlgorithmBase):
    """Gives `make(t)` at each of `times`, and records what it is asked for."""

    def __init__(self, make, times):
        self.make, self.times, self.reads = make, [float(t) for t in times], []
        self.sample = make(self.times[0])
        super().__init__(0, "vtkDataObject", 1, self.sample.GetClassName())

    def RequestInformation(self, request, inputs, outputs):
        info = outputs.GetInformationObject(0)
        info.Set(Pipeline.TIME_STEPS(), self.times, len(self.times))
        info.Set(Pipeline.TIME_RANGE(), [self.times[0], self.times[-1]], 2)
        if hasattr(self.sample, "GetExtent"):
            info.Set(Pipeline.WHOLE_EXTENT(), self.sample.GetExtent(), 6)
        return 1

    def RequestData(self, request, inputs, outputs):
        info = outputs.GetInformationObject(0)
        asked = info.Has(Pipeline.UPDATE_TIME_STEP())
        t = info.Get(Pipeline.UPDATE_TIME_STEP()) if asked else self.times[0]
        self.reads.append(t)
        if (data := self.make(t)) is None:
            return 0
        info.Get(vtkDataObject.DATA_OBJECT()).ShallowCopy(data)
        return 1


def series(mesh, times, motion=None, on_cells=False, **fields):
    return Series(lambda t: snapshot(mesh, t, motion, on_cells, **fields), times)


def wobble(x, t):
    """A mesh motion that keeps the box."""
    bump = np.prod(np.cos(np.pi * x[:, :2] / 2), axis=1, keepdims=True)
    return x + 0.12 * bump * np.array([np.sin(1.1 * t), np.sin(0.7 * t), 0])


def listen(algorithm, event):
    """The list that collects an algorithm's messages."""
    messages = []

    def hear(caller, name, message):
        messages.append(message)

    hear.CallDataType = 13  # VTK_STRING
    algorithm.AddObserver(event, hear)
    return messages


def random_flow(random, dim=2, stream=0.0):
    """A smooth, unsteady flow that is free of divergence, and along the box's walls.

    A uniform `stream` in a random direction opens the walls.
    """
    planes = [(0, 1)] if dim == 2 else [(0, 1), (1, 2), (2, 0)]
    waves = [(*plane, *random.integers(1, 3, 2), *random.normal(size=3)) for plane in planes * 2]
    drift = random.choice([-1, 1], 3) * random.uniform(0.5, 1, 3) * stream * (np.arange(3) < dim)

    def flow(x, t):
        u, angles = np.tile(drift, (len(x), 1)), np.pi * (x + 1) / 2
        for i, j, m, n, size, rate, phase in waves:
            a, b, size = m * angles[:, i], n * angles[:, j], 0.1 * size * np.cos(rate * t + phase)
            u[:, i] += size * n * np.sin(a) * np.cos(b)
            u[:, j] -= size * m * np.cos(a) * np.sin(b)
        return u

    return flow
