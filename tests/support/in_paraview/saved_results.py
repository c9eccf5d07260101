"""Saves results whole, opens them again, and uses the macros' functions on them."""

import sys
from pathlib import Path

from paraview import simple as pv
from probing import array, column, messages, points, report

from lma_filters.paraview.actions import animate, phase_portrait, save
from lma_filters.paraview.figure import lay_out

folder, facts = Path(sys.argv[1]), {}
gyre = pv.DoubleGyre(Resolution=[41, 21], TimeSteps=31, MeshDeformation=0.1)
lspod = pv.LSPOD(Input=gyre, Frame="Mesh", BlockSize=10)
pv.SaveData(str(folder / "lspod.lma"), lspod)
pv.SaveData(str(folder / "trace.lma"), pv.LagrangianTracer(Input=gyre, Duration=2))
if sys.argv[2:] != ["only save"]:
    saved = pv.OpenDataFile(str(folder / "lspod.lma"))
    facts["listing"] = [column(saved, "Frequency", 3), column(lspod, "Frequency", 2)]
    facts["views"] = len(pv.GetViewsInLayout(lay_out(saved)))
    facts["moves with"] = animate(saved).MovingMesh.SMProxy == gyre.SMProxy
    trace = pv.OpenDataFile(str(folder / "trace.lma"))
    facts["trace"] = {"times": list(trace.TimestepValues), "points": points(trace, 1.5)}

    for frame in ("Mesh", "Material"):
        lpod = pv.LPOD(Input=gyre, Frame=frame, StartTime=1, Duration=5, Mode=2)
        series = animate(lpod)
        shown = pv.GetDisplayProperties(series)
        facts[frame] = {
            "points": points(series, 3),
            "field": array(series, "Velocity", 3),
            "colours": [shown.LookupTable.RGBPoints[i] for i in (0, -4)],
        }
    view = phase_portrait(lpod)
    facts["portrait"] = [view.BottomAxisTitle, view.LeftAxisTitle]

    reader = save(lpod, folder / "lpod")
    facts["handed over"] = series.Input.SMProxy == reader.SMProxy
    flow = pv.OpenDataFile(str(folder / "trace.pvd"))
    filters = [pv.LPOD(Input=flow, Modes=count) for count in (1, 2)]
    facts["files"] = len({save(each).FileNames[0] for each in filters})
    broken = pv.LMAResultReader(FileNames=[str(folder / "none.lma")])
    errors = messages(broken, "ErrorEvent")
    broken.UpdatePipeline()
    facts["errors"] = errors
report(**facts)
