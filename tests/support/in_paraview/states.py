"""Opens a saved state, and reports the values in it."""

import sys

from paraview import simple as pv
from probing import array, column, points, report

pv.LoadState(sys.argv[1])
time, facts = pv.GetAnimationScene().AnimationTime, {}
for (name, _), source in pv.GetSources().items():
    kind = source.GetXMLName()
    if kind == "LPOD":
        facts[name] = column(source, "Eigenvalue")[:20]
    elif kind == "LDMD":
        facts[name] = column(source, "Frequency")
        if source.Loads:
            facts[name + " power"] = column(source, "Power")
        names = sorted(a.Name for a in source.PointData if a.Name.endswith("_Magnitude"))
        sizes = [array(source, name).round(4) for name in names[:6]]
        facts[name + " modes"] = {"points": points(source), "sizes": sizes}
    elif kind == "FTLE" and source.Sliding:
        facts[name + " times"] = list(source.TimestepValues)
    elif kind == "FTLE":
        facts[name + " in full"] = array(source, "FTLE")
    elif kind == "LAVD":
        facts[name] = array(source, "LAVD")
    elif kind == "Ridges":
        facts[name] = points(source, time)[array(source, "RidgeId", time) == 0]
    elif kind in ("LagrangianTracer", "ModalReconstruction"):
        facts[name] = {"time": time, "points": points(source, time)[::499]}
        for field in set(source.PointData.keys()) & {"Displacement", "Velocity"}:
            facts[name][field] = array(source, field, time)[::499]
for index, layout in enumerate(pv.GetLayouts().values()):
    pv.SaveScreenshot(f"{sys.argv[2]}/layout{index}.png", layout)
report(**facts, views=len(pv.GetViews()))
