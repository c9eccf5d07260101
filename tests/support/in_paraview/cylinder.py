"""The oscillating cylinder through each filter, to a picture."""

import sys

import numpy as np
from paraview import simple as pv
from probing import array, column, count_events, points, report

from lma_filters.paraview.figure import fit_camera, lay_out, show_field

case, folder = sys.argv[1:]
reader = pv.OpenFOAMReader(FileName=case, Createcelltopointfiltereddata=1)
reader.UpdatePipeline(100)
reads = count_events(reader, "StartEvent")
facts = {}


def picture(source, name, time=None):
    view = show_field(source, name, diverging=name.startswith("L"))
    view.ViewSize = [1000, 450]
    if time:
        view.ViewTime = time
    fit_camera(view, source, [-2, 13, -3.5, 3.5, 0, 1])
    pv.SaveScreenshot(f"{folder}/{source.GetXMLName()}.png", view)
    pv.Delete(view)


ldmd = pv.LDMD(Input=reader, Frame="Mesh")
facts["frequencies"] = column(ldmd, "Frequency")[:4]
before = len(reads)
ldmd.Rank, ldmd.Modes = 25, 4
for port in range(3):
    pv.OutputPort(ldmd, port).UpdatePipeline()
facts["reads after a change of rank"] = len(reads) - before
runs = count_events(ldmd, "StartEvent")
for port, time in enumerate((105, 110, 115)):
    pv.OutputPort(ldmd, port).UpdatePipeline(time)
facts["runs after moving the slider"] = len(runs)
picture(ldmd, "LDMD_002_Re")
pv.SaveScreenshot(f"{folder}/figure.png", lay_out(ldmd))

for name, settings in {
    "default": {},
    "bare name": {"Array": "U"},
    "point array": {"Array": ["POINTS", "U"]},
    "association": {"Association": "Points"},
}.items():
    lpod = pv.LPOD(Input=reader, Frame="Mesh", SubtractMean=1, **settings)
    facts[f"eigenvalues, {name}"] = column(lpod, "Eigenvalue")[:3]
picture(pv.LPOD(Input=reader), "LPOD_002")

tracer = pv.LagrangianTracer(Input=reader)
rest = points(reader, 100)
wall = (
    np.hypot(*(rest - [*rest[np.hypot(*rest[:, :2].T) < 0.6].mean(axis=0)[:2], 0])[:, :2].T) < 0.505
)
facts["wall points"], facts["closest"] = int(wall.sum()), np.inf
for time in tracer.TimestepValues[::5]:
    x = points(tracer, time)
    distances = np.hypot(*(x - points(reader, time)[wall].mean(axis=0))[:, :2].T)
    facts["closest"] = min(facts["closest"], distances.min())
status = array(tracer, "Status", 125)
facts["statuses"] = np.unique(status)
facts["nearest lost"] = distances[status > 0].min()
picture(tracer, "U", time=102)

seeds = pv.Plane(Origin=[-2, -3.5, 0.5], Point1=[13, -3.5, 0.5], Point2=[-2, 3.5, 0.5])
seeds.XResolution, seeds.YResolution = 300, 140
ftle = pv.FTLE(Input=reader, Seeds=seeds, Direction="Backward", Duration=12)
facts["ftle"] = np.nan_to_num(array(ftle, "FTLE")).reshape(141, 301)
picture(ftle, "FTLE")
report(**facts)
