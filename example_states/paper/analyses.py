"""The paper's analyses. Each prints its figures, and saves a picture."""

import mixer as stirred
import numpy as np
import plate as flapping
import spring as mounted
import vessel as bulged
from export import reader_of
from paraview import simple as pv
from scene import arrange
from scipy.linalg import subspace_angles
from scipy.spatial import KDTree
from simulations import SHAKE_FREQUENCY
from vtkmodules.util.numpy_support import vtk_to_numpy

from lma_filters.adapter.steps import StepReader
from lma_filters.paraview.figure import show_field
from lma_filters.series.source import Wanted

WAKE = [-7, 11, -4, 4, 0, 0]


def result_of(proxy):
    proxy.UpdatePipeline()
    return proxy.GetClientSideObject().run()


def weights_of(result):
    return StepReader(Wanted(), print).read(result.mesh).geometry.volumes()


def waves(result):
    """The numbers of the modes that oscillate, the most energetic first."""
    return np.flatnonzero(result.spectrum["Frequency"] > 1e-6) + 1


def nearest(result, frequency):
    return np.argmin(np.abs(result.spectrum["Frequency"] - frequency)) + 1


def quoted(result, mode):
    row = {name: column[mode - 1] for name, column in result.spectrum.items()}
    verdict = "robust" if row["Robust"] else "not robust"
    return (
        f"{row['Frequency']:.4f} ± {row['FrequencySpread']:.2g} "
        f"(mode {mode}, {row['EnergyFraction']:.1e}, {verdict})"
    )


def describe(title, ldmd, paper):
    """The leading frequencies at the default rank, and those nearest the paper's."""
    result = result_of(ldmd)
    rank = int(result.mesh.GetFieldData().GetArray("LMA_Rank").GetValue(0))
    print(f"{title}, at rank {rank}")
    for mode in waves(result)[:4]:
        print(f"  leading: {quoted(result, mode)}")
    for frequency in paper:
        print(f"  nearest {frequency}: {quoted(result, nearest(result, frequency))}", flush=True)
    return result


def share(result, mode, where):
    """The part of a mode's square that lies where `where(x, y)` holds."""
    energy = weights_of(result) * np.nan_to_num(result[f"LDMD_{mode:03d}_Magnitude"]) ** 2
    return energy[where(*result.points.T[:2])].sum() / energy.sum()


def mode_view(ldmd, mode, caption):
    return show_field(ldmd, f"LDMD_{mode:03d}_Re", True), ldmd, caption


def pod_view(lpod, mode):
    return show_field(lpod, f"LPOD_{mode:03d}", True), lpod, "LPOD"


def render(picture, views, columns, size, bounds=None):
    pv.SaveScreenshot(str(picture), arrange(views, columns, size, bounds))


def papers_ldmd(**settings):
    """LDMD as the paper has it, which is without delays."""
    return pv.LDMD(Delays=0, **settings)


def double_gyre(folder, picture):
    gyre = pv.DoubleGyre(Resolution=[301, 151])
    lpod, ldmd = (make(Input=gyre, Component="Magnitude") for make in (pv.LPOD, papers_ldmd))
    first, second = result_of(lpod).spectrum["Eigenvalue"][:2]
    print(f"LPOD: the second eigenvalue is {second / first:.5f} of the first; the paper has 0.01")
    result = describe("LDMD of the speed", ldmd, [0.05, 0.11, 0.18])
    views = [pod_view(lpod, 2), *(mode_view(ldmd, m, "LDMD") for m in waves(result)[:3])]
    render(picture, views, 2, (1300, 640))


def cavity_re7000(folder, picture):
    flow = pv.OpenDataFile(str(folder / "data" / "cavity_re7000.vts"))
    paper, settings = [0.133, 0.28, 0.41], {"Input": flow, "Component": "X", "Modes": 30}
    for duration in (12.5, 50):
        ldmd = papers_ldmd(Duration=duration, Snapshots=round(20 * duration), **settings)
        describe(f"LDMD of u, T = {duration}", ldmd, paper)
    lpod, ldmd = (make(Duration=25, Snapshots=2500, **settings) for make in (pv.LPOD, papers_ldmd))
    result, modes = describe("LDMD of u, T = 25", ldmd, paper), result_of(lpod)
    first, root = waves(result)[0], np.sqrt(weights_of(result))
    pair = [root * modes[f"LPOD_00{i}"] for i in (1, 2)]
    parts = [root * result[f"LDMD_{first:03d}_{part}"] for part in ("Re", "Im")]
    cosines = np.cos(subspace_angles(np.transpose(pair), np.transpose(parts)))
    print(f"Cosines between the first LPOD pair's plane and that mode's: {cosines.round(4)}")
    views = [pod_view(lpod, 1), pod_view(lpod, 2)]
    views += [mode_view(ldmd, m, "LDMD") for m in (first, nearest(result, paper[1]))]
    render(picture, views, 4, (1600, 420))


def cavity_re15000(folder, picture):
    flow, paper = reader_of(folder / "cavity_re15000"), [0.125, 0.267, 0.375]
    eulerian = papers_ldmd(Input=flow, Frame="Mesh", Component="X", Modes=30)
    fixed = describe("Eulerian LDMD of u", eulerian, [0.13, 0.24, 0.37])
    basis = pv.LPOD(Input=flow, Frame="Mesh", Modes=60)
    missed = 1 - result_of(basis).spectrum["CumulativeEnergy"][59]
    refined = pv.ModalReconstruction(Input=basis, Refinement=4)
    material = papers_ldmd(Input=refined, Component="X", Snapshots=2500, Modes=30)
    moving = describe(f"Material, refined from 60 modes that miss {missed:.0e}", material, paper)
    describe("Material, not refined", papers_ldmd(Input=flow, Component="X"), paper)
    views = [mode_view(eulerian, m, "Eulerian") for m in waves(fixed)[:2]]
    views += [
        mode_view(material, m, "Material") for m in (waves(moving)[0], nearest(moving, paper[1]))
    ]
    render(picture, views, 4, (1600, 420))


def cavity_fine(folder, picture):
    """The same cavity with half as many cells again each way."""
    settling = reader_of(folder / "fine_settling")
    before = papers_ldmd(Input=settling, Frame="Mesh", Component="X", StartTime=50)
    describe("Eulerian LDMD of u over the 50 units before", before, [0.13, 0.24, 0.37])
    flow = reader_of(folder / "cavity_fine")
    eulerian = papers_ldmd(Input=flow, Frame="Mesh", Component="X", Modes=30)
    fixed = describe("Eulerian LDMD of u", eulerian, [0.13, 0.24, 0.37])
    material = papers_ldmd(Input=flow, Component="X", Modes=30)
    moving = describe("Material", material, [0.125, 0.267, 0.375])
    views = [mode_view(eulerian, m, "Eulerian") for m in waves(fixed)[:3]]
    render(picture, [*views, mode_view(material, waves(moving)[0], "Material")], 4, (1600, 420))


def wake(folder, picture):
    ldmd = pv.LDMD(Input=reader_of(folder / "wake"), Frame="Mesh")
    result = describe("Mesh-frame LDMD", ldmd, [SHAKE_FREQUENCY])
    render(
        picture, [mode_view(ldmd, m, "Mesh frame") for m in waves(result)[:2]], 2, (1300, 340), WAKE
    )


def waving_floor(folder, picture):
    flow = reader_of(folder / "waving_floor")
    ldmd = papers_ldmd(Input=flow, Frame="Mesh", Component="X", SubtractMeshVelocity=1, Modes=40)
    result = describe("Mesh-frame LDMD of u, less the mesh's velocity", ldmd, [1])
    forced = nearest(result, 1)
    for mode in (forced, waves(result)[0]):
        frequency, low = (
            result.spectrum["Frequency"][mode - 1],
            share(result, mode, lambda x, y: y < 0.1),
        )
        print(f"Mode {mode}, at {frequency:.5f}, has {low:.0%} of its square below y = 0.1")
    views = [mode_view(ldmd, m, "Mesh frame") for m in (*waves(result)[:2], forced)]
    render(picture, views, 3, (1350, 450))


def cylinder_re40(folder, picture):
    flow, views = pv.OpenDataFile(str(folder / "data" / "cylinder_re40.vts")), []
    for direction, duration, paper in (
        ("Forward", 5, [0.072, 0.33]),
        ("Backward", 10, [0.095, 0.297]),
    ):
        settings = {"Input": flow, "Component": "X", "Direction": direction}
        other = 15 - duration
        describe(
            f"{direction}, T = {other}",
            papers_ldmd(Duration=other, Snapshots=200, **settings),
            paper,
        )
        ldmd = papers_ldmd(Duration=duration, Snapshots=1000, **settings)
        result = describe(f"{direction}, T = {duration}", ldmd, paper)
        mirror = KDTree(result.points).query(result.points * [1, -1, 1])[1]
        for mode in waves(result)[:2]:
            values = result[f"LDMD_{mode:03d}_Re"]
            lopsided = np.abs(values - values[mirror]).max() / np.abs(values).max()
            upstream = share(result, mode, lambda x, y: x < 0)
            print(
                f"  Mode {mode}: {upstream:.0%} of its square is upstream; asymmetry {lopsided:.0e}"
            )
            views.append(mode_view(ldmd, mode, direction))
    render(picture, views, 2, (1300, 560), WAKE)


def cylinder_re100(folder, picture):
    before = papers_ldmd(Input=reader_of(folder / "cylinder_settling"), Frame="Mesh", StartTime=100)
    describe("Shedding: Eulerian LDMD over the 50 units before", before, [0.16])
    flow, views = reader_of(folder / "cylinder_re100"), []
    for name, settings in (("Speed", {"Component": "Magnitude"}), ("Temperature", {"Array": "T"})):
        ldmd = papers_ldmd(Input=flow, **settings)
        result = describe(name, ldmd, [0.13, 0.33])
        views += [mode_view(ldmd, mode, name) for mode in waves(result)[:2]]
    render(picture, views, 2, (1300, 560), WAKE)


def _volume(points, triangles):
    """That which a closed surface holds."""
    return abs(np.linalg.det(points[triangles]).sum()) / 6


def _open_vessel(folder, *patches):
    flow = pv.OpenFOAMReader(FileName=str(folder / "vessel" / "case.foam"), CellArrays=["U"])
    flow.MeshRegions = ["internalMesh", *(f"patch/{name}" for name in patches)]
    if "Decomposepolyhedra" in flow.ListProperties():
        flow.Decomposepolyhedra = 0
    return flow


def vessel(folder, picture):
    flow, start, period = _open_vessel(folder, "wall", "inlet", "outlet"), 5.5, 1 / bulged.FREQUENCY
    window = {"Input": flow, "StartTime": start}
    ball = pv.Sphere(Center=[0, 0, -1.3], Radius=0.45, ThetaResolution=200, PhiResolution=200)
    ball.UpdatePipeline()
    surface = ball.GetClientSideObject().GetOutput()
    triangles = vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    held = _volume(vtk_to_numpy(surface.GetPoints().GetData()).astype(float), triangles)
    for name, settings in (
        ("Walls by the flow", {}),
        ("Walls by name", {"Walls": ["wall"]}),
        ("From the cells", {"Walls": ["wall"], "Association": "Cells"}),
        ("Incompressible", {"Walls": ["wall"], "Incompressible": 1}),
    ):
        tracer = pv.LagrangianTracer(Duration=period, Outflow="Stop", **window, **settings)
        ends = result_of(tracer)
        r, z, left = np.hypot(*ends.points.T[:2]), ends.points[:, 2], ends["Status"] != 0
        wall = bulged.radius(z) * (1 + bulged.dilation(z, start))
        crossed = np.count_nonzero(left & (np.abs(z) < bulged.END - 1e-3))
        blob = pv.LagrangianTracer(Seeds=ball, Duration=period / 2, **window, **settings)
        print(
            f"{name}: {left.sum():,} of {len(z):,} particles left, {crossed} through the wall; "
            f"none is more than {(r - wall)[~left].max():.4f} beyond its exact shape; a ball's "
            f"volume changes by {_volume(result_of(blob).points, triangles) / held - 1:+.2%}",
            flush=True,
        )
    flow = _open_vessel(folder)
    ldmd = pv.LDMD(Input=flow, Frame="Mesh", Component="Z", StartTime=start)
    result = result_of(ldmd)
    forced, found = waves(result)[0], result.spectrum["Frequency"][waves(result)[:3] - 1]
    print(f"Mesh-frame LDMD: {found.round(5)}; the wall has {bulged.FREQUENCY}")
    ftle = pv.FTLE(Input=flow, StartTime=start + period, Duration=period, Direction="Backward")
    views = []
    for source, array, caption in (
        (ldmd, "LDMD_001_Magnitude", "Mean axial velocity"),
        (ldmd, f"LDMD_{forced:03d}_Magnitude", "Its response to the wall"),
        (ftle, "FTLE", "Backward FTLE"),
    ):
        views.append((show_field(cut := _cut(source), array, False), cut, caption))
    render(picture, views, 1, (1000, 960))


def _cut(source):
    """The vessel's plane of symmetry, turned to face the camera."""
    cut = pv.Transform(Input=pv.Slice(Input=source))
    cut.Input.SliceType.Origin, cut.Transform.Rotate = [1e-3, 0, 0], [0, 90, 0]
    return cut


def washout(folder, picture):
    """Residence time, dose and dye in the vessel over twelve beats, from its last saved one."""
    flow, period = _open_vessel(folder, "wall", "inlet", "outlet"), 1 / bulged.FREQUENCY
    beats = {"Input": flow, "StartTime": bulged.DURATION, "Cycle": period, "Walls": ["wall"]}
    beats |= {"Duration": 12 * period, "Outlets": ["inlet", "outlet"]}
    residence = pv.ResidenceTime(Integrate=["StrainRate"], **beats)
    table = result_of(residence).columns("washout")
    for beat in (2, 6, 12):
        left = np.interp(beat * period, table["Time"], table["Remaining"])
        print(f"After {beat} beats, {left:.1%} of the fluid remains")
    rake = pv.Line(Point1=[0, -0.47, -2.45], Point2=[0, 0.47, -2.45], Resolution=15)
    dye = pv.LagrangianTracer(Seeds=rake, ReleaseInterval=0.02, Lines="Streaklines", **beats)
    pv.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    pv.GetAnimationScene().AnimationTime = bulged.DURATION + 6.25 * period
    lines = pv.Transform(Input=dye)
    lines.Transform.Rotate = [0, 90, 0]
    time, dose = _cut(residence), _cut(residence)
    views = [
        (show_field(time, "ResidenceTime", False), time, "Residence time"),
        (show_field(dose, "StrainRate_Integral", False), dose, "Dose of shear until the exit"),
        (show_field(lines, "Age", False), lines, "Streaklines after six beats"),
    ]
    pv.GetDisplayProperties(lines, views[-1][0]).LineWidth = 2
    chart, box = pv.CreateView("XYChartView"), [-bulged.END, bulged.END, -0.8, 0.8, 0, 0]
    pv.Show(pv.OutputPort(residence, 1), chart)
    pv.SaveScreenshot(str(picture), arrange(views, 2, (1400, 700), box, [chart]))


def _crossings(tracer, times):
    """For each particle that changes sides over the plate, how far from its edges it does so."""
    sides, found = 0, []
    for time in times:
        tracer.UpdatePipeline(time)
        x = vtk_to_numpy(tracer.GetClientSideObject().GetOutputDataObject(0).GetPoints().GetData())
        front, back = flapping.ends(time)
        along, above = (x - front) @ (back - front), np.cross(back - front, x - front)[:, 2]
        now = np.sign(above) * (np.abs(above) > 1e-4)  # Between steps, the mesh is this far off.
        inside = np.minimum(along, 1 - along)
        found.append(inside[(inside > 0) & (now * sides < 0)])
        sides = np.where(now == 0, sides, now) * (inside > 0)
    return np.concatenate(found)


def plate(folder, picture):
    start, period = flapping.PERIOD, flapping.PERIOD
    seeds = pv.Plane(Origin=[-1, -0.15, 0], Point1=[1, -0.15, 0], Point2=[-1, 0.15, 0])
    seeds.XResolution = seeds.YResolution = 99
    regions = ["internalMesh", *(f"patch/{side}" for side in flapping.SIDES)]
    for name, count, settings in (
        ("Without patches", 1, {}),
        ("From the cells, without patches", 1, {"Association": "Cells"}),
        ("From the cells", 3, {"Association": "Cells"}),
        ("Walls by name", 3, {"Walls": list(flapping.SIDES)}),
        ("Walls by the flow", 3, {}),
    ):
        flow = pv.OpenFOAMReader(FileName=str(folder / "plate" / "case.foam"), CellArrays=["U"])
        flow.MeshRegions = regions[:count]
        tracer = pv.LagrangianTracer(
            Input=flow, Seeds=seeds, StartTime=start, Duration=period, **settings
        )
        found = _crossings(tracer, start + np.linspace(0, period, 161))
        where = f", within {found.max():.2%} of a chord from an edge" if len(found) else ""
        print(f"{name}: {len(found)} of 10,000 particles change sides{where}", flush=True)
    views = []
    for direction in ("Forward", "Backward"):
        ftle = pv.FTLE(
            Input=flow, StartTime=2.25 * period, Duration=period / 2, Direction=direction
        )
        middle = pv.Slice(Input=ftle)
        middle.SliceType.Origin, middle.SliceType.Normal = [0, 0, 0], [0, 0, 1]
        near = pv.Clip(Input=middle, ClipType="Box")
        near.ClipType.Position, near.ClipType.Length = [-0.8, -0.35, -1], [3.2, 1, 2]
        views.append((show_field(near, "FTLE", False), near, f"{direction} FTLE"))
        pv.GetDisplayProperties(near, views[-1][0]).LookupTable.RescaleTransferFunction(0, 3.5)
    render(picture, views, 1, (1000, 900))


def spring(folder, picture):
    """The power that the flow gives a cylinder on a spring, beside the solver's own."""
    views = []
    for name, case in mounted.simulate(folder).items():
        reader = pv.OpenFOAMReader(FileName=str(case / "case.foam"))
        reader.MeshRegions = ["internalMesh", "patch/cylinder"]
        ldmd = pv.LDMD(Input=reader, Frame="Mesh", Loads=["cylinder"], Extended=["p"])
        result = result_of(ldmd)
        direct = result.mesh.GetFieldData().GetArray("LMA_Power").GetValue(0)
        mode = int(np.argmin(result.spectrum["PowerRank"])) + 1
        print(f"{name}: power {direct:.4e}, and by the solver {mounted.solver_power(case):.4e}")
        print(f"  mode {quoted(result, mode)}, power {result.spectrum['Power'][mode - 1]:.3e}")
        views.append((show_field(ldmd, f"LDMD_{mode:03d}_p_Re", True), ldmd, name.title()))
    render(picture, views, 1, (1000, 900), WAKE)


def mixer(folder, picture):
    """A stirred vessel with a sliding mesh, in a rotating frame, and as one passage of that."""
    sliding, whole, passage = (
        pv.OpenFOAMReader(FileName=str(simulate(folder / f"mixer_{simulate.__name__}")))
        for simulate in (stirred.sliding, stirred.rotating_frame, stirred.passage)
    )
    ldmd = pv.LDMD(Input=sliding, Frame="Mesh", Vectors="Cylindrical", Component="X")
    result = describe("Sliding mesh, with four blades that turn once in unit time", ldmd, [4])
    settings = {"Duration": 1, "EstimateError": 1}
    fields = pv.FTLE(Input=whole, **settings), pv.FTLE(Input=passage, Sectors=4, **settings)
    wheel, quarter = map(result_of, fields)
    same = KDTree(wheel.points).query(quarter.points)[1]
    gaps, errors = np.abs(quarter["FTLE"] - wheel["FTLE"][same]), quarter["FTLE_Error"]
    print(
        f"FTLE is {np.median(quarter['FTLE']):.3g} at the median point. The passage differs from "
        f"the wheel by {np.median(gaps):.2g} there, and by less than its own estimate of the error "
        f"at {np.mean(gaps <= errors):.1%} of the points."
    )
    views = [mode_view(ldmd, nearest(result, 4), "Sliding mesh: the blades' passing")]
    moving = pv.FTLE(Input=sliding, Duration=1)
    for ftle, caption in zip(
        (moving, *fields), ("Sliding mesh", "MRF", "One passage"), strict=True
    ):
        views.append((show_field(ftle, "FTLE", False), ftle, f"{caption}: FTLE"))
        pv.GetDisplayProperties(ftle, views[-1][0]).LookupTable.RescaleTransferFunction(0, 4)
    render(picture, views, 2, (1100, 1000), [-1.1, 1.1, -1.1, 1.25, 0, 0])


ANALYSES = {
    analysis.__name__: analysis
    for analysis in (
        double_gyre,
        cavity_re7000,
        cavity_re15000,
        cavity_fine,
        waving_floor,
        cylinder_re40,
        cylinder_re100,
        wake,
        vessel,
        washout,
        plate,
        spring,
        mixer,
    )
}
