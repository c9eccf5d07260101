"""Under real MPI, the filters give what one process gives."""

import shutil

import globe
import meshes
import numpy as np
import pytest
import wheels
from flows import rotation, snapshot, uniform, vortex, wobble
from paraview_runner import User
from pieces import Run, decompose, sectors, write_flow, write_series
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from vtkmodules.vtkFiltersCore import vtkAppendFilter

from lma_filters import FTLE, LPOD, LSPOD, DoubleGyre, LagrangianTracer, Result

pytestmark = pytest.mark.paraview("mpirun")

TIMES = np.linspace(0, 4, 11)
GYRE = ["DoubleGyre", {"Resolution": [61, 31], "TimeSteps": 41, "EndTime": 8}]
MOVING_GYRE = ["DoubleGyre", {**GYRE[1], "MeshDeformation": 0.1}]
HURRIED_GYRE = ["DoubleGyre", {**GYRE[1], "Frequency": 1.25}]
MOVING_GYRE_OF_TWO_CYCLES = ["DoubleGyre", {**MOVING_GYRE[1], "EndTime": 23}]
PLANE = {"Origin": [0.1, 0.1, 0], "Point1": [1.9, 0.1, 0], "Point2": [0.1, 0.9, 0]}
SEEDS = [["Plane", {**PLANE, "XResolution": 30, "YResolution": 20}]]
GLOBE = {"Coordinates": "Geographic", "TimeUnit": "Days"}
BALL = [["Sphere", {"Radius": 0.6, "ThetaResolution": 12, "PhiResolution": 9}]]


def swirl(x, t):
    """Three-dimensional, and tangent to the box's walls."""
    return vortex(x, t) + 0.6 * vortex(x[:, [2, 0, 1]], t + 1)[:, [1, 2, 0]]


def drift(x, t):
    """Periodic in x and y."""
    a, b = np.pi * x[:, 0], np.pi * x[:, 1]
    return np.column_stack([0.6 + 0.1 * np.sin(b + t), -0.4 + 0.1 * np.cos(a), 0 * a])


def leaning(x, t):
    return vortex(x, t) + uniform(0.01, 0)(x, t)


def turning(x, t):
    return Rotation.from_rotvec([0, 0, 0.4 * t]).apply(x)


def turning_vortex(x, t):
    """In a box that turns, and to whose walls it sticks."""
    rest = turning(x, -t)
    relative = vortex(rest, t) * (1 - rest[:, :2] ** 2).prod(axis=1, keepdims=True)
    return np.cross([0, 0, 0.4], x) + turning(relative, t)


def with_a_hole(x, t):
    return np.where(np.hypot(*(x[:, :2] - 0.3).T)[:, None] < 0.12, np.nan, vortex(x, t))


def short_of_its_period(n=60):
    mesh = meshes.image(n + 1)
    mesh.SetDimensions(n, n + 1, 1)
    return mesh


def unmatched():
    """Two blocks whose nodes differ along their border."""
    axes = [([-1, 0], 7, 13), ([0, 1], 9, 18)]
    blocks = (
        meshes.structured_from(
            meshes.box_points(np.linspace(*ends, nx), np.linspace(-1, 1, ny)), [nx, ny]
        )
        for ends, nx, ny in axes
    )
    return meshes.multiblock(*blocks)


def sliding_rings(t):
    """No particle rides on a node of the interface, where round-off would choose its cell."""
    inner, outer = np.linspace(0.4, 0.7, 4), np.linspace(0.7, 1, 4)
    rings = meshes.multiblock(
        meshes.annulus(inner, 40, turned=0.03 + 0.8 * t), meshes.annulus(outer, 40)
    )
    return snapshot(rings, t, U=rotation)


def sliding_zones(t):
    both = vtkAppendFilter()
    for ring in range(2):
        both.AddInputData(sliding_rings(t).GetBlock(ring))
    both.Update()
    return both.GetOutput()


def rotor_in_pieces(rate, count=48):
    """The maker of steps whose sliding interface crosses every border between the pieces."""
    make = wheels.rotor_and_stator(rate, wheels.cells_across(0.02), counts=(count, 48))

    def merged(t):
        both = vtkAppendFilter()
        for block in meshes.leaves(make(t)):
            both.AddInputData(block)
        both.Update()
        return both.GetOutput()

    return merged


def machines(folder):
    """name: (the steps of a pipeline on a machine that turns, the times to update it at)."""
    passage, rotating = wheels.bent(meshes.ALL["quads"](17), 0.2), {"RotationRate": "0.4"}
    halves = (wheels.polar(meshes.cell_centres(passage))[1] > 0.5).astype(int)

    def in_halves(t):
        return snapshot(
            passage, t, U=wheels.swirl, inner=lambda x, t: 1.0 * (wheels.polar(x)[0] < 1.6)
        )

    def rotor(name, make):
        owners = sectors(make(0.0))
        return write_series(folder / name, make, TIMES, lambda *_: owners)

    split = write_series(folder / "passage", in_halves, TIMES, lambda *_: halves)
    whole = write_series(folder / "whole passage", in_halves, TIMES)
    slow, fast = (
        rotor("slow", rotor_in_pieces(0.5)),
        rotor("fast", rotor_in_pieces(np.pi / 1.6, 40)),
    )
    seeds = {"SeedResolution": "21", "SeedBounds": "-1.93 1.91 -1.92 1.94"}
    found = {
        "sectors": [split, ["FTLE", {"Sectors": "6", "Duration": 2}]],
        "sectors on rank 0": [whole, ["LagrangianTracer", {"Sectors": "6"}]],
        "rotating zone": [split, ["FTLE", {"Sectors": "6", "RotationZone": "inner", **rotating}]],
        "sliding interface": [slow, ["LagrangianTracer", seeds]],
        "far turns": [fast, ["LagrangianTracer", seeds]],
        "blade passing": [slow, ["LagrangianTracer", {"Cycle": np.pi, "Duration": 7, **seeds}]],
    }
    return {name: (steps, [3.4]) for name, steps in found.items()}


def remeshed(t):
    return snapshot(meshes.ALL["triangles"](17 + 2 * (round(t / 0.4) % 2)), t, U=vortex)


def leaking(t):
    return snapshot(remeshed(t), t, U=lambda x, t: uniform(0.2, 0)(x, t) + vortex(x, t))


def wall_functions(x, t):
    return (1 - x[:, 1:2] ** 2) ** (1 / 7) * [0.2, 0, 0] + 0.1 * vortex(x, t)


def unresolved(t):
    """Cell data, and a reader's values on the points, which are zero on the walls."""
    data = snapshot(meshes.ALL["quads"](21), t, on_cells=True, U=wall_functions)
    x = meshes.points_of(data)
    meshes.add(data.GetPointData(), "U", wall_functions(x, t) * (np.abs(x[:, 1:2]) < 1))
    return data


def beside_a_plate(x, t):
    """Two cells of a flow, whose streams pass each other at x = 0."""
    return (
        vortex(np.abs(x) * [2, 0, 0] + x * [0, 1, 0] - [1, 0, 0], t)
        * [0.5, 1, 0]
        * np.where(x[:, :1] > 0, [1, 1, 0], [1, -1, 0])
    )


def shifting(data, t):
    return (sectors(data) + round(t)) % 4


def flows(folder):
    """name: (the steps that give the flow, the filters' settings)."""

    def flow(name, kind, n, settings=None, **options):
        mesh = meshes.ALL[kind](n) if isinstance(kind, str) else kind
        split = options.pop("split", mesh.IsA("vtkUnstructuredGrid"))
        options = {"U": vortex, **options}
        return name, ([write_flow(folder / name, mesh, TIMES, split, **options)], settings or {})

    periodic = {"Period": [2, 2, 0]}
    jagged = meshes.some_cells(meshes.ALL["triangles"](21), lambda x: np.hypot(*x.T[:2]) < 1.05)
    plate = meshes.slit(meshes.unskewed("quads", 21), 0.75)
    found = dict(
        [
            flow("rectilinear", "rectilinear", 41),
            flow("image 3D", "image 3D", 21, U=swirl),
            flow("periodic image", short_of_its_period(), 0, periodic, U=drift),
            flow("periodic mesh", "pixels", 21, periodic, U=drift),
            flow("triangles", "triangles", 21, motion=wobble),
            flow("one cell thick", "one cell thick", 17, motion=wobble),
            flow("tetrahedra", "tetrahedra", 9, U=swirl),
            flow("polygons", "polygons", 21, motion=wobble),
            flow("cell data", "quads", 21, on_cells=True),
            flow("moving cell data", "triangles", 21, on_cells=True, motion=wobble),
            flow("all walls", "quads", 21, {"Walls": ["all"]}, U=leaning),
            flow("turning walls", "quads", 21, U=turning_vortex, motion=turning),
            flow("cell data on an image", "image", 31, on_cells=True),
            flow("outflow", "quads", 21, U=lambda x, t: uniform(0.3, 0.1)(x, t) + vortex(x, t)),
            flow("jagged cell data", jagged, 0, on_cells=True, U=leaning),
            flow("thin wall", plate, 0, on_cells=True, U=beside_a_plate),
            flow("thin wall on rank 0", plate, 0, split=False, on_cells=True, U=beside_a_plate),
            flow("missing data", "image", 41, U=with_a_hole),
            flow("unmatched blocks", unmatched(), 0),
            flow("globe", globe.grid(4), 0, GLOBE, U=globe.solid_body(80)),
            flow("meshed globe", globe.curvilinear(10), 0, GLOBE, U=globe.solid_body(80)),
            flow("all on rank 0", "one cell thick", 13, split=False),
            flow(
                "turning on rank 0", "triangles", 21, split=False, U=turning_vortex, motion=turning
            ),
            flow("periodic on rank 0", "pixels", 21, periodic, split=False, U=drift),
            flow("polygons on rank 0", "polygons", 21, split=False, on_cells=True),
        ]
    )
    spread = ["RedistributeDataSet", {}], ["GhostCellsGenerator", {"BuildIfRequired": 0}]
    found["with ghosts"] = [*found["all on rank 0"][0], *spread], {}
    found["image"], found["moving grid"] = ([GYRE], {}), ([MOVING_GYRE], {})
    found["steady"] = [["DoubleGyre", {**GYRE[1], "TimeSteps": 1}]], {"Snapshots": 21}
    reader = write_series(folder / "remeshed", remeshed, TIMES, lambda data, t: sectors(data))
    found["remeshed"] = [reader], {}
    reader = write_series(folder / "unresolved", unresolved, TIMES, lambda data, t: sectors(data))
    found["wall functions"] = [reader], {}
    found["remeshed on rank 0"] = [write_series(folder / "whole", remeshed, TIMES)], {}
    found["remeshed and split anew"] = [write_series(folder / "anew", leaking, TIMES, shifting)], {}
    found["sliding on rank 0"] = [write_series(folder / "one block", sliding_zones, TIMES)], {}
    found["redistributed"] = [*found["turning on rank 0"][0], *spread], {}
    return found


FLOWS = [
    *("image", "rectilinear", "image 3D", "periodic image", "periodic mesh", "moving grid"),
    *("triangles", "one cell thick", "tetrahedra", "polygons", "cell data", "outflow"),
    *("cell data on an image", "missing data", "unmatched blocks", "all on rank 0"),
    *("with ghosts", "steady", "remeshed", "globe", "meshed globe"),
    *("moving cell data", "all walls", "turning walls", "redistributed", "remeshed and split anew"),
    *("jagged cell data", "thin wall", "thin wall on rank 0", "wall functions"),
    *(f"{kind} on rank 0" for kind in ("turning", "periodic", "polygons", "sliding", "remeshed")),
]
SETTINGS = {
    "mesh frame": [MOVING_GYRE, ["LPOD", {"Frame": "Mesh", "SubtractMeshVelocity": 1}]],
    "fixed frame": [MOVING_GYRE, ["LPOD", {"Frame": "Fixed", "SubtractMean": 1}]],
    "uniform weights": [MOVING_GYRE, ["LPOD", {"Frame": "Mesh", "Weights": "Uniform"}]],
    "on disk": [GYRE, ["LPOD", {"MemoryLimit": 0.1, "Component": "Magnitude"}]],
    "between steps": [MOVING_GYRE, ["LPOD", {"StartTime": 6.1, "Direction": "Backward"}]],
    "Euler": [MOVING_GYRE, ["LPOD", {"Integrator": "Euler", "Snapshots": 9}]],
    "seeds": [GYRE, ["LPOD", {"Seeds": SEEDS}]],
    "riding seeds": [MOVING_GYRE, ["LPOD", {"Seeds": SEEDS, "Frame": "Mesh"}]],
    "after the tracer": [GYRE, ["LagrangianTracer", {}], ["LPOD", {}]],
    "LDMD": [GYRE, ["LDMD", {"Rank": 7, "Modes": 3}]],
    "LSPOD": [GYRE, ["LSPOD", {"BlockSize": 16, "Modes": 2}]],
    "LSPOD rebuilt": [
        GYRE,
        ["LSPOD", {"BlockSize": 16, "Band": [0, 1]}],
        ["ModalReconstruction", {}],
    ],
    "few values": [GYRE, ["LPOD", {"SeedResolution": 4, "Component": "X", "Frame": "Fixed"}]],
    "mean volumes": [MOVING_GYRE, ["LPOD", {"Frame": "Mesh", "Weights": "Mean Volume"}]],
    "reconstruction": [GYRE, ["LPOD", {"Modes": 3}], ["ModalReconstruction", {}]],
    "phase average": [MOVING_GYRE_OF_TWO_CYCLES, ["PhaseAverage", {}]],
    "fluctuations": [GYRE, ["PhaseAverage", {"Cycle": 3.1, "Part": "Fluctuations"}]],
    "own projection": [MOVING_GYRE, ["ModalProjection", {"Modes": [MOVING_GYRE, ["LPOD", {}]]}]],
    "dye": [
        MOVING_GYRE,
        ["LagrangianTracer", {"Seeds": SEEDS, "ReleaseInterval": 1.1, "Integrate": ["Speed"]}],
    ],
    "sliding FTLE": [MOVING_GYRE, ["FTLE", {"Sliding": 1, "Duration": 2}]],
    "LAVD on an image": [GYRE, ["LAVD", {}]],
    "LAVD on a moving grid": [MOVING_GYRE, ["LAVD", {}]],
    "gathered ridges": [
        MOVING_GYRE,
        ["FTLE", {}],
        ["MergeBlocks", {}],
        ["AggregateDataset", {}],
        ["Ridges", {}],
    ],
    "FTLE of seeds": [MOVING_GYRE, ["FTLE", {"Seeds": SEEDS}]],
    "seed grid": [MOVING_GYRE, ["FTLE", {"SeedResolution": 40, "SeedBounds": [0.2, 1.7, 0, 1]}]],
    "FTLE's error": [MOVING_GYRE, ["FTLE", {"EstimateError": 1, "Duration": 2}]],
    "LPOD's error": [GYRE, ["LPOD", {"EstimateError": 1, "Duration": 2}]],
    "tracer's error": [MOVING_GYRE, ["LagrangianTracer", {"EstimateError": 1, "Duration": 3}]],
    "few steps": [HURRIED_GYRE, ["FTLE", {"EstimateError": 1, "Duration": 1}]],
    "few steps at seeds": [HURRIED_GYRE, ["LPOD", {"Seeds": SEEDS, "Duration": 1}]],
    "wrong Cycle": [GYRE, ["FTLE", {"Cycle": 3, "Duration": 1}]],
    "FTLE after the tracer": [GYRE, ["LagrangianTracer", {}], ["FTLE", {}]],
}
# Where three pieces meet, a halo has two owners. It is slow on two cores, so each kind runs once.
ON_THREE = [
    "bad piece",
    *(f"FTLE {flow}" for flow in ("image 3D", "periodic image", "periodic mesh", "tetrahedra")),
    *(f"FTLE {flow}" for flow in ("polygons", "unmatched blocks", "all on rank 0", "meshed globe")),
    *(f"LagrangianTracer {flow}" for flow in ("moving cell data", "outflow", "remeshed")),
    *("LPOD triangles", "LPOD turning walls", "LPOD with ghosts", "cells", "zones"),
    *("LPOD redistributed", "LPOD turning on rank 0", "LagrangianTracer remeshed and split anew"),
    *("sliding interface", "blade passing"),
]
REFUSALS = {
    "bad piece": "cannot be read at time 2",
    "bad setting": "no array 'Lacking'",
    "split ridges": "Aggregate Dataset",
    "incompressible": "Incompressible works with one process",
}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder, cases = tmp_path_factory.mktemp("flows"), {}
    made = flows(folder)
    for name, (steps, settings) in made.items():
        for kind in ("LPOD", "FTLE", "LagrangianTracer"):
            times = [2, 4, 2.8] if kind == "LagrangianTracer" else [0]
            cases[f"{kind} {name}"] = [*steps, [kind, settings]], times
    cases |= {name: (steps, [3]) for name, steps in SETTINGS.items()}
    cases |= machines(folder)
    cases["sliding blocks"] = (
        [write_series(folder / "rings", sliding_rings, TIMES), ["LPOD", {}]],
        [0],
    )
    cases["probes"] = [*made["tetrahedra"][0], ["FTLE", {"Seeds": BALL}]], [0]
    cases["cells"] = [*made["moving cell data"][0], ["LPOD", {"Frame": "Mesh"}]], [0]
    cases["redistributed mesh frame"] = (
        [*made["redistributed"][0], ["LPOD", {"Frame": "Mesh"}]],
        [0],
    )
    cases["Cycle on rank 0"] = [*made["turning on rank 0"][0], ["FTLE", {"Cycle": 4.4}]], [0]
    cases["LAVD on rank 0"] = [*made["turning on rank 0"][0], ["LAVD", {"StartTime": 0.1}]], [0]
    cases["zones"] = (
        [*made["turning walls"][0], ["LPOD", {"Frame": "Mesh", "Vectors": "Mesh"}]],
        [0],
    )

    fields = {"U": vortex, "p": lambda x, t: np.sin(t + x[:, 0]) * (2 + x[:, 1])}
    loaded = write_flow(
        folder / "loaded", meshes.ALL["quads"](13), TIMES, motion=turning, on_cells=True, **fields
    )
    loads = {"Loads": ["all"], "Extended": ["p", "MeshDisplacement"], "Modes": 3}
    cases |= {
        f"loads {f}": ([loaded, ["LPOD", {"Frame": f, **loads}]], [0]) for f in ("Mesh", "Fixed")
    }
    stays = {"Integrate": ["StrainRate"], "Cycle": 4, "Duration": 7, "Direction": "Backward"}
    cases["residence"] = [*made["outflow"][0], ["ResidenceTime", stays]], [0]
    ball = {"Surface": BALL}
    cases["residence in a ball"] = [*made["outflow"][0], ["ResidenceTime", ball]], [0]
    other = [*made["triangles"][0], ["LPOD", {"Frame": "Mesh", "Modes": 3}]]
    cases["sampled projection"] = [*made["polygons"][0], ["ModalProjection", {"Modes": other}]], [0]

    bad = write_flow(folder / "bad", meshes.ALL["quads"](), TIMES, U=vortex)
    (folder / "bad" / "at5_3.vtu").write_text("")
    refused = {
        "bad piece": [bad, ["LPOD", {}]],
        "bad setting": [GYRE, ["LPOD", {"Array": ["POINTS", "Lacking"]}]],
        "incompressible": [GYRE, ["FTLE", {"Incompressible": 1}]],
        "split ridges": [GYRE, ["FTLE", {}], ["Ridges", {}]],
    }
    # These go first, so that all the others show that the processes are still in step.
    return {name: (steps, [0]) for name, steps in refused.items()} | cases


@pytest.fixture(scope="module")
def serial(user, cases, tmp_path_factory):
    return Run(user, 1, cases, tmp_path_factory.mktemp("runs") / "1")


@pytest.fixture(scope="module")
def run(user, cases, serial, tmp_path_factory):
    return Run(user, 2, cases, tmp_path_factory.mktemp("runs") / "2")


@pytest.fixture(scope="module")
def run_on_three(user, cases, serial, tmp_path_factory):
    some = {name: cases[name] for name in ON_THREE}
    return Run(user, 3, some, tmp_path_factory.mktemp("runs") / "3")


def assert_alike(run, serial, case, names, tolerance):
    assert run.facts[case]["errors"] == serial.facts[case]["errors"] == []
    assert len(run.facts[case]["warnings"]) == len(serial.facts[case]["warnings"])
    ours, theirs = run.paired(serial, case)
    for name in names or ours:
        np.testing.assert_allclose(ours[name], theirs[name], 0, tolerance, err_msg=name)


def assert_same_eigenvalues(run, serial, case):
    ours, theirs = (r.table(case)["Eigenvalue"][:4] for r in (run, serial))
    assert ours == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize("flow", FLOWS)
def test_lpod(run, serial, flow):
    assert_same_eigenvalues(run, serial, f"LPOD {flow}")
    assert_alike(run, serial, f"LPOD {flow}", ["LPOD_001", "LPOD_002", "Valid"], 1e-3)


@pytest.mark.parametrize("flow", FLOWS)
def test_ftle_has_no_seam(run, serial, flow):
    assert_alike(run, serial, f"FTLE {flow}", None, 1e-3)


@pytest.mark.parametrize("flow", FLOWS)
def test_tracer(run, serial, flow):
    assert_alike(run, serial, f"LagrangianTracer {flow}", None, 1e-4)


@pytest.mark.parametrize(
    "case",
    [
        *SETTINGS,
        "probes",
        "sampled projection",
        "cells",
        "zones",
        "redistributed mesh frame",
        "LAVD on rank 0",
        "Cycle on rank 0",
        *("sectors", "sectors on rank 0", "rotating zone"),
        *("sliding blocks", "sliding interface", "far turns", "blade passing"),
    ],
)
def test_settings(run, serial, case):
    names = None
    if case == "dye":  # Each process numbers its own seeds.
        names = ["Age", "Speed_Integral", "Velocity"]
    elif case.endswith("projection"):
        ours, theirs = (each.table(case)["CumulativeEnergy"] for each in (run, serial))
        assert ours == pytest.approx(theirs, rel=1e-6)
        names = ["Residual", "Valid"]
    elif "LPOD_001" in serial.mesh(case):
        assert_same_eigenvalues(run, serial, case)
        names = ["LPOD_001", "LPOD_002", "Valid"]
    elif case in ("LDMD", "LSPOD"):
        for column, values in serial.table(case).items():
            assert run.table(case)[column] == pytest.approx(values, rel=1e-6, abs=1e-8)
        names = [f"{case}_00{i}{part}" for i in (1, 2) for part in ("_Re", "_Im")]
    assert_alike(run, serial, case, names, 1e-4)


@pytest.mark.parametrize("case", ["residence", "residence in a ball"])
def test_residence_time(run, serial, case):
    ours, theirs = (each.table(case)["Remaining"] for each in (run, serial))
    assert ours == pytest.approx(theirs, abs=1e-6) and ours[-1] < 0.7
    assert_alike(run, serial, case, None, 1e-3)


@pytest.mark.parametrize("case", ["loads Mesh", "loads Fixed"])
def test_loads_and_extended_modes(run, serial, case):
    for column in ("Power", "ForceX", "MomentZ"):
        ours, theirs = (each.table(case)[column][:3] for each in (run, serial))
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-8) and np.abs(theirs).max() > 1e-3
    names = ["LPOD_002_p", "LPOD_002_MeshDisplacement", "LPOD_002_Power"]
    assert_alike(run, serial, case, names, 1e-4)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("few steps", "not hold"),
        ("few steps at seeds", "had 4 steps"),
        ("wrong Cycle", "not repeat"),
    ],
)
def test_assumptions_get_the_same_verdict(run, serial, case, words):
    for each in (run, serial):
        assert sum(words in warning for warning in each.facts[case]["warnings"]) == 1


@pytest.mark.parametrize("case", ON_THREE[1:])
def test_three_ranks(run_on_three, serial, case):
    names = None
    if "LPOD_001" in serial.mesh(case):
        assert_same_eigenvalues(run_on_three, serial, case)
        names = ["LPOD_001", "LPOD_002", "Valid"]
    tolerance = 1e-3 if case.startswith(("FTLE", "LPOD")) else 1e-4
    assert_alike(run_on_three, serial, case, names, tolerance)


@pytest.mark.parametrize("flow", ["image", "moving grid", "triangles", "with ghosts"])
def test_no_rank_has_the_whole_mesh(run, serial, flow):
    sizes = [len(part["points"]) for part in run.parts(f"LPOD {flow}")]
    assert 0 < min(sizes) <= max(sizes) < 0.7 * len(serial.mesh(f"LPOD {flow}")["points"])


@pytest.mark.parametrize("case", REFUSALS)
def test_a_failure_gives_one_message_and_no_result(run, case):
    (error,) = run.facts[case]["errors"]
    assert REFUSALS[case] in error
    assert not any(len(part.get("points", ())) for part in run.parts(case))
    assert run.facts["output"].count(REFUSALS[case]) == 1  # in the report, and from no other rank


def test_an_abort_on_one_rank_stops_all_and_threads_are_shared(user):
    launcher = ["mpirun", "--bind-to", "none", "-np", 3, *user.command, "pvbatch", "--symmetric"]
    found = user.script("abort_on_one_rank.py", launcher=launcher, expect_errors=True)
    first, *others = found["ranks"]
    assert len(first["errors"]) == 1 and "aborted" in first["errors"][0]
    assert not any(rank["errors"] for rank in others)
    assert all(rank["sizes"][0] == 0 < rank["sizes"][1] for rank in found["ranks"])
    assert all(rank["threads"] == [max(found["cores"] // 3, 1)] for rank in found["ranks"])


def test_columns_of_state_go_with_particles_to_other_ranks(user):
    launcher = ["mpirun", "--bind-to", "none", "-np", 2, *user.command, "pvbatch", "--symmetric"]
    ranks = user.script("carried_columns.py", launcher=launcher)["ranks"]
    assert all(rank["strangers"] > 10 and rank["miss"] == 0 for rank in ranks)


def test_a_result_of_several_processes_is_saved_whole(user, tmp_path):
    launcher = ["mpirun", "--bind-to", "none", "-np", 2, *user.command, "pvbatch"]
    user.script("saved_results.py", tmp_path, "only save", launcher=launcher)
    gyre = DoubleGyre(resolution=(41, 21), time_steps=31, mesh_deformation=0.1)
    saved, own = Result.load(tmp_path / "lspod.lma"), LSPOD(frame="mesh", block_size=10).run(gyre)
    nearest = KDTree(own.points).query(saved.points)[1]
    assert len(set(nearest)) == 41 * 21 and saved.mesh.GetNumberOfBlocks() == 2
    assert np.allclose(abs(saved.mode(1)), abs(own.mode(1))[nearest], atol=1e-6)
    assert np.allclose(saved.spectrum["Energy"], own.spectrum["Energy"])
    moved = Result.load(tmp_path / "trace.lma", time=1).points
    assert KDTree(moved).query(LagrangianTracer().run(gyre, time=1).points)[0].max() < 1e-6


def test_pvserver(user, tmp_path):
    with user.server("mpirun", "-np", "2") as port:
        found = user.script("on_a_server.py", port, tmp_path / "figure.png")
    gyre = DoubleGyre(resolution=(41, 21), time_steps=31)
    eigenvalues, ftle = LPOD().run(gyre).spectrum["Eigenvalue"], FTLE().run(gyre)["FTLE"]
    moved = LagrangianTracer().run(DoubleGyre(resolution=(41, 21), time_steps=1))["Displacement"]
    assert found["processes"] == 2 and len(found["eigenvalues"]) == len(eigenvalues)
    assert found["eigenvalues"][:6] == pytest.approx(eigenvalues[:6], rel=1e-6)
    assert found["ftle"] == pytest.approx([ftle.min(), ftle.max()], abs=1e-6)
    assert found["displacement"][1] == pytest.approx(np.linalg.norm(moved, axis=1).max())


@pytest.mark.real_data
@pytest.mark.paraview("mpirun", "decomposePar")
def test_a_decomposed_openfoam_case_on_a_moving_mesh(user, real_data, tmp_path):
    case = tmp_path / "case"
    late = shutil.ignore_patterns("10[5-9]*", "1[12]*")
    shutil.copytree(real_data / "oscillating_cylinder", case, ignore=late)
    decompose(user, case)

    def reader(kind):
        return ["OpenFOAMReader", {"FileName": str(case / "case.foam"), "CaseType": kind + " Case"}]

    settings = {"points": {}, "cells": {"Velocity": ["CELLS", "U"]}, "mesh": {"Frame": "Mesh"}}
    cases = {name: ([reader("Decomposed"), ["LPOD", s]], [100]) for name, s in settings.items()}
    patches = reader("Decomposed")
    patches[1]["MeshRegions"] = ["internalMesh", "patch/cylinder", "patch/far"]
    settings["patches"] = settings["cells"] | {"Walls": ["cylinder"], "Outlets": ["all"]}
    cases["patches"] = [patches, ["LPOD", settings["patches"]]], [100]
    whole = {"whole": ([reader("Reconstructed"), ["LPOD", settings["cells"]]], [100])}
    serial = Run(user, 1, cases | whole, tmp_path / "1")
    for ranks in (2, 3):
        run = Run(user, ranks, cases, tmp_path / str(ranks))
        for name in settings:
            assert_same_eigenvalues(run, serial, name)
        # Cell data does not depend on the decomposition, as the reader's point data does.
        ours, theirs = run.table("cells")["Eigenvalue"], serial.table("whole")["Eigenvalue"]
        assert ours[:4] == pytest.approx(theirs[:4], rel=1e-6)


@pytest.mark.real_data
def test_a_moving_mesh_from_an_ordinary_reader(user, real_data, tmp_path):
    reader = ["OpenFOAMReader", {"FileName": str(real_data / "oscillating_cylinder" / "case.foam")}]
    spread, lpod = ["RedistributeDataSet", {}], ["LPOD", {"Duration": 3}]
    cases = {
        "alone": ([reader, lpod], [100]),
        "redistributed": ([reader, ["MergeBlocks", {}], spread, lpod], [100]),
    }
    serial = Run(user, 1, cases, tmp_path / "1")
    run = Run(user, 3, cases | {"blocks": ([reader, spread, lpod], [100])}, tmp_path / "3")
    for name in cases:
        assert_same_eigenvalues(run, serial, name)
        assert_alike(run, serial, name, ["LPOD_001", "Valid"], 1e-3)
    # ParaView 5.11 cannot redistribute blocks to three processes.
    if errors := run.facts["blocks"]["errors"]:
        assert "Redistribute DataSet failed" in errors[0] and "file" not in errors[0]
    else:
        expected = serial.table("alone")["Eigenvalue"][:4]
        assert run.table("blocks")["Eigenvalue"][:4] == pytest.approx(expected, rel=1e-6)


def test_a_job_without_an_install_ends_at_once_with_advice(tmp_path):
    stranger = User(tmp_path)
    done = stranger.run("mpirun", "-np", 2, *stranger.command, "pvbatch")
    assert done.returncode != 0 and "Run `lma install` first" in done.stdout
