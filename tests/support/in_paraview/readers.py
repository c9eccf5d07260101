"""A real data set, through ParaView's own reader and all four filters."""

import sys
from glob import glob

import numpy as np
from paraview import simple as pv
from probing import array, column, fetch, leaves, messages, points, report
from vtkmodules.util.numpy_support import vtk_to_numpy

data = sys.argv[1]


def plot3d(name):
    return pv.PLOT3DReader(
        FileName=f"{data}/plot3d/{name}xyz.bin", QFileName=f"{data}/plot3d/{name}q.bin"
    )


def nozzle():
    reader = pv.OpenDataFile(f"{data}/cgns_nozzle/sqnz_s.adf.cgns")
    reader.CellArrayStatus = reader.CellArrayStatus.Available
    return reader


def foam(case, patches=False, **settings):
    reader = pv.OpenFOAMReader(FileName=f"{data}/{case}/case.foam", **settings)
    if patches:
        reader.MeshRegions = [r for r in reader.MeshRegions.Available if "group" not in r]
    return reader


def adaptive():
    return pv.AVSUCDReader(FileNames=sorted(glob(f"{data}/amr_ucd/*.inp")))


def piv():
    return pv.TecplotReader(FileNames=sorted(glob(f"{data}/pivpy_piv/Insight/*")))


def piv_in_place():
    moved = pv.Calculator(Input=piv(), CoordinateResults=1, Function='"X mm"*iHat+"Y mm"*jHat')
    return pv.TemporalShiftScale(Input=moved, Scale=0.1)


def wind():
    readers = [pv.NetCDFReader(FileName=[f"{data}/windspharm_wind/{c}wnd_mean.nc"]) for c in "uv"]
    for reader in readers:
        reader.SphericalCoordinates, reader.Dimensions = 0, "(latitude, longitude)"
    return pv.AppendAttributes(Input=readers)


READERS = {
    "cylinder with patches": (lambda: foam("oscillating_cylinder", patches=True), {"Duration": 2}),
    # The reader gives point values by default up to ParaView 5.13, and not in 6.0.
    "moving_cone": (lambda: foam("moving_cone", Createcelltopointfiltereddata=1), {}),
    "cone in cells": (lambda: foam("moving_cone", True, Createcelltopointfiltereddata=0), {}),
    "blunt fin": (lambda: plot3d("bluntfin"), {"Duration": 1, "Snapshots": 11}),
    "combustor": (lambda: plot3d("comb"), {"Duration": 0.003, "Snapshots": 11}),
    "kitchen": (lambda: pv.OpenDataFile(f"{data}/vtk_steady/kitchen.vtk"), {}),
    "disk": (lambda: pv.OpenDataFile(f"{data}/vtk_steady/disk_out_ref.ex2"), {}),
    "ensight_cylinder": (
        lambda: pv.OpenDataFile(f"{data}/ensight_cylinder/cylinder_Re35.case"),
        {},
    ),
    "cgns_nozzle": (nozzle, {}),
    "tecplot_cavity": (lambda: pv.TecplotReader(FileNames=[f"{data}/tecplot_cavity/flow.tec"]), {}),
    "fenics_pvd": (lambda: pv.OpenDataFile(f"{data}/fenics_pvd/velocity.pvd"), {"Duration": 20}),
    "amr_ucd as read": (adaptive, {}),
    "amr_ucd": (lambda: pv.TemporalShiftScale(Input=adaptive(), Scale=2e-5), {}),
    "windspharm_wind": (wind, {"Coordinates": "Geographic", "Duration": 5, "Snapshots": 11}),
    "pivpy_piv": (piv, {}),
    "pivpy_piv in place": (piv_in_place, {}),
}
STEADY = {
    **dict.fromkeys(["blunt fin", "combustor", "cgns_nozzle"], "Momentum/Density"),
    **dict.fromkeys(["kitchen", "ensight_cylinder"], "velocity"),
    "disk": "V",
    "tecplot_cavity": "U*iHat+V*jHat",
}


def streamline_gap(reader, tracer, velocity):
    """How far the particles end from VTK's streamlines, over how far they went."""
    duration = tracer.TimestepValues[-1] / 10
    start, end = points(tracer, 0), points(tracer, duration)
    moved = np.linalg.norm(end - start, axis=1)
    usable = np.flatnonzero((array(tracer, "Status", duration) == 0) & (moved > np.median(moved)))
    gaps = []
    lines = pv.StreamTracer(Input=reader, SeedType="Point Cloud", IntegrationDirection="FORWARD")
    lines.Vectors, lines.MaximumStepLength, lines.MaximumSteps = ["POINTS", velocity], 0.05, 20000
    lines.SeedType.Radius, lines.SeedType.NumberOfPoints = 0, 1
    for i in usable[:: len(usable) // 12]:
        lines.SeedType.Center, lines.MaximumStreamlineLength = start[i].tolist(), 5 * moved[i]
        for line in leaves(fetch(lines)):
            t = vtk_to_numpy(line.GetPointData().GetArray("IntegrationTime"))
            if t[-1] > duration:
                there = [np.interp(duration, t, x) for x in points(lines).T]
                gaps.append(np.linalg.norm(there - end[i]) / moved[i])
    return np.median(gaps)


def with_velocity(name, reader):
    """The velocity as one point array, made with ParaView's own filters."""
    if name == "cgns_nozzle":
        reader = pv.CellDatatoPointData(Input=pv.MergeBlocks(Input=reader))
    return pv.Calculator(Input=reader, Function=STEADY[name], ResultArrayName="W")


facts = {}
for name in sys.argv[2:] or READERS:
    make, settings = READERS[name]
    reader, found = make(), {}
    facts[name] = found
    for kind in ("LagrangianTracer", "FTLE", "LPOD", "LDMD"):
        source = getattr(pv, kind)(Input=reader, **settings)
        errors, warnings = messages(source, "ErrorEvent"), messages(source, "WarningEvent")
        times = np.atleast_1d(source.TimestepValues) if kind == "LagrangianTracer" else []
        time = float(times[-1]) if len(times) else None
        output = fetch(source, time=time)
        found[kind] = {"errors": errors, "warnings": warnings}
        if errors:
            found[kind]["points"] = output.GetNumberOfPoints()
        elif kind == "LagrangianTracer":
            found["status"] = np.bincount(array(source, "Status", time), minlength=4)
            left = array(source, "Status", time) == 1
            source.Outflow = "Stop"
            exits = points(source, time)[left]
            found["exits"] = [exits.min(axis=0), exits.max(axis=0)] if left.any() else None
            found["velocity"] = output.GetFieldData().GetAbstractArray("LMA_Velocity").GetValue(0)
            if name in STEADY:
                found["gap"] = streamline_gap(with_velocity(name, reader), source, "W")
        else:
            values = array(
                source, {"FTLE": "FTLE", "LPOD": "LPOD_001", "LDMD": "LDMD_001_Re"}[kind]
            )
            valid = array(source, "Valid") == 1
            found[kind].update(valid=valid.mean(), finite=np.isfinite(values[valid]).all())
            found[kind]["same type"] = output.IsA(fetch(reader).GetClassName())
            if kind == "LPOD":
                found["energy"] = column(source, "CumulativeEnergy")[-1]
report(**facts)
