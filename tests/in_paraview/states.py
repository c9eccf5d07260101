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
    elif kind == "FTLE":
        facts[name] = array(source, "FTLE")[::97]
        facts[name + " mirrored"] = array(source, "FTLE").reshape(151, 301)[::-1].ravel()[::97]
    elif kind in ("LagrangianTracer", "ModalReconstruction"):
        facts[name] = {"time": time, "points": points(source, time)[::499]}
        for field in set(source.PointData.keys()) & {"Displacement", "Velocity"}:
            facts[name][field] = array(source, field, time)[::499]
for index, layout in enumerate(pv.GetLayouts().values()):
    pv.SaveScreenshot(f"{sys.argv[2]}/layout{index}.png", layout)
report(**facts, views=len(pv.GetViews()))
