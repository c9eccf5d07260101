"""Estimated errors beside the true ones, on exact flows that are saved too coarsely."""

import meshes
import numpy as np
from flows import series, vortex, wobble
from scipy.integrate import solve_ivp

from lma_filters import FTLE, LAVD, LPOD, LagrangianTracer
from lma_filters.adapter.steps import StepReader
from lma_filters.series.source import Wanted

DURATION, STEP = 4.0, 1e-5


def hurried(x, t):
    return vortex(x, 4 * t)


def tumbling(x, t):
    return vortex(x, t) + 0.7 * np.roll(vortex(np.roll(x, -1, axis=1), t + 1), 1, axis=1)


def quick_wobble(x, t):
    return x + 0.3 * (wobble(x, 3 * t) - x)


# name: (the mesh, its points each way, the flow, the time steps, further options)
CASES = {
    "image, in time": ("image", 65, hurried, 21, {}),
    "image, in space": ("image", 13, vortex, 81, {}),
    "image, linear, in time": ("image", 129, hurried, 33, {"interpolation": "linear"}),
    "rectilinear, in space": ("rectilinear", 17, vortex, 81, {}),
    "triangles, in time": ("triangles", 129, hurried, 17, {}),
    "triangles, in space": ("triangles", 21, vortex, 41, {}),
    "moving, in time": ("curvilinear", 129, hurried, 17, {"motion": quick_wobble}),
    "moving, in space": ("curvilinear", 21, vortex, 41, {"motion": wobble}),
    "cell data, in space": ("one cell thick", 25, vortex, 41, {"on_cells": True}),
    "image's cell data, in space": ("image", 25, vortex, 41, {"on_cells": True}),
    "3D image, in space": ("image 3D", 15, tumbling, 41, {}),
    "tetrahedra, in space": ("tetrahedra", 19, tumbling, 41, {}),
    "moving hexahedra, in space": ("hexahedra", 19, tumbling, 41, {"motion": wobble}),
}


def paths(flow, x, times):
    def slope(t, flat):
        return flow(flat.reshape(-1, 3), t).ravel()

    found = solve_ivp(slope, (0, DURATION), x.ravel(), "DOP853", times, rtol=1e-10, atol=1e-11)
    return found.y.T.reshape(len(times), -1, 3)


def gradient(function, x):
    """[point, component, axis]"""
    sides = function(np.concatenate([x + STEP * e for e in (*np.eye(3), *-np.eye(3))]))
    ahead, behind = sides.reshape(2, 3, len(x), 3)
    return ((ahead - behind) / (2 * STEP)).transpose(1, 2, 0)


def vorticity(flow, x, t):
    slopes = gradient(lambda x: flow(x, t), x)
    return slopes[:, [2, 0, 1], [1, 2, 0]] - slopes[:, [1, 2, 0], [2, 0, 1]]


def exact_position(flow, x):
    return paths(flow, x, [DURATION])[0] - x


def exact_ftle(flow, x):
    dim = 3 if flow is tumbling else 2
    stretch = gradient(lambda x: paths(flow, x, [DURATION])[0], x)[:, :dim, :dim]
    return np.log(np.linalg.norm(stretch, 2, axis=(1, 2))) / DURATION


def exact_lavd(flow, x):
    nodes, weights = np.polynomial.legendre.leggauss(8)
    box, shares = meshes.box_points(*[nodes] * 3), np.einsum("i,j,k", *[weights / 2] * 3).ravel()
    times = np.linspace(0, DURATION, 401)
    sizes = [
        np.linalg.norm(vorticity(flow, now, t) - shares @ vorticity(flow, box, t), axis=1)
        for now, t in zip(paths(flow, x, times), times)
    ]
    return np.convolve(np.diff(times), [0.5, 0.5]) @ sizes


def exact_eigenvalues(flow, mesh):
    """For the same seeds and weights, in continuous time."""
    geometry = StepReader(Wanted(), print).read(mesh).geometry
    nodes, weights = np.polynomial.legendre.leggauss(48)
    times, volumes = DURATION * (nodes + 1) / 2, geometry.volumes()
    seen = np.array([flow(x, t) for x, t in zip(paths(flow, 1.0 * geometry.points, times), times)])
    seen *= np.sqrt(np.outer(weights / 2, volumes / volumes.sum()))[..., None]
    return np.linalg.svd(seen.reshape(len(times), -1), compute_uv=False) ** 2


FILTERS = {
    "PositionError": (LagrangianTracer, "Displacement", exact_position),
    "FTLE_Error": (FTLE, "FTLE", exact_ftle),
    "LAVD_Error": (LAVD, "LAVD", exact_lavd),
    "EigenvalueError": (LPOD, None, None),
}


def compared(case, name):
    """(median estimate / median true error, the share under three estimates, the notes)"""
    kind, count, flow, steps, options = CASES[case]
    settings = dict(options)
    layout = {key: settings.pop(key) for key in ("motion", "on_cells") if key in settings}
    source = series(meshes.ALL[kind](count), np.linspace(0, DURATION, steps), **layout, U=flow)
    algorithm, array, exact = FILTERS[name]
    result = algorithm(estimate_error=True, **settings).run(source)
    if array is None:
        found, estimate = (result.spectrum[column][:10] for column in ("Eigenvalue", name))
        error = np.abs(found - exact_eigenvalues(flow, result.mesh)[:10]) / found
        estimate = estimate / found
    else:
        some = np.random.default_rng(0).permutation(len(result.points))[:400]
        seeds = result.points - (result["Displacement"] if array == "Displacement" else 0.0)
        misses = result[array][some] - exact(flow, seeds[some].astype(float))
        error, estimate = np.linalg.norm(misses.reshape(len(some), -1), axis=1), result[name][some]
    return np.median(estimate) / np.median(error), np.mean(error < 3 * estimate), result.notes
