"""A macro for the GUI test: notes what is on screen, and takes a picture of it."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from paraview import simple as pv

folder = Path(os.environ["LMA_LOOKS"])
stem = folder / f"look{len(list(folder.glob('look*.json')))}"
seen = []
active = {"captions": [], "sources": [], "steps": len(pv.GetTimeKeeper().TimestepValues)}
for view in pv.GetViews():
    for display in view.Representations:
        source = getattr(display, "Input", None)
        if source is None or not display.Visibility:
            continue
        entry = {"source": source.GetXMLName(), "port": source.Port}
        if hasattr(display, "XArrayName"):
            series = display.SMProxy.GetProperty("SeriesVisibility")
            flags = [series.GetElement(i) for i in range(series.GetNumberOfElements())]
            entry["x"] = str(display.XArrayName).strip("'")
            entry["title"] = view.BottomAxisTitle
            entry["y"] = [name for name, shown in zip(flags[::2], flags[1::2]) if shown == "1"]
        elif hasattr(display, "ColorArrayName"):
            entry["colour"] = display.ColorArrayName[1]
            entry["points"] = source.GetDataInformation().GetNumberOfPoints()
        seen.append(entry)
        if view == pv.GetActiveView() and getattr(display, "LookupTable", None) and entry["colour"]:
            bar = pv.GetScalarBar(display.LookupTable, view)
            active["captions"] += [bar.Title] * bar.Visibility
            active["component"] = bar.ComponentTitle
            active["range"] = [display.LookupTable.RGBPoints[i] for i in (0, -4)]
        if view == pv.GetActiveView():
            active["sources"].append(entry["source"])
bars = [
    d for d in getattr(pv.GetActiveView(), "Representations", []) if hasattr(d, "ComponentTitle")
]
active["bars"] = sum(bar.Visibility for bar in bars)
for view in pv.GetViews():
    if view.SMProxy.HasAnnotation("lma.equal axes"):
        axes = map(view.GetClientSideObject().GetChart().GetAxis, (1, 0))
        active["scales"] = [
            (a.GetPoint2()[i] - a.GetPoint1()[i]) / (a.GetMaximum() - a.GetMinimum())
            for i, a in enumerate(axes)
        ]
stem.with_suffix(".json").write_text(json.dumps(seen))
stem.with_suffix(".active").write_text(json.dumps(active))
if shutil.which("import"):  # ImageMagick's screenshot, for people to look at.
    subprocess.run(["import", "-window", "root", stem.with_suffix(".png")], check=False)
