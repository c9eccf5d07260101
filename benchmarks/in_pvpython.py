"""Runs inside pvpython: the main case, and the filters beside the OpenFOAM reader alone."""

import json
import os
import sys
from typing import Any

import cases
from measure import measure
from paraview import simple as pv

from lma_filters import FTLE

gyre = cases.gyre()
FTLE(duration=0.2).run(gyre)
figures = {"the gyre's FTLE in pvpython (s)": measure(lambda: FTLE().run(gyre), 2)[0]["seconds"]}

if os.path.exists(sys.argv[1]):
    reader = pv.OpenFOAMReader(FileName=sys.argv[1])
    times = list(reader.TimestepValues)

    def apply(name: str, **settings: Any) -> None:
        getattr(pv, name)(Input=reader, **settings).UpdatePipeline(times[-1])

    alone = measure(lambda: [reader.UpdatePipeline(t) for t in times], 2)[0]["seconds"]
    figures["cylinder: the reader alone (s)"] = alone
    for label, name, settings in (
        ("Lagrangian Tracer", "LagrangianTracer", {}),
        ("FTLE", "FTLE", {}),
        ("LPOD", "LPOD", {}),
        ("LDMD in the mesh frame", "LDMD", {"Frame": "Mesh"}),
    ):
        apply(name, Duration=1, **settings)
        row, _ = measure(lambda name=name, settings=settings: apply(name, **settings))
        figures[f"cylinder: {label}, over the reader alone"] = row["seconds"] / alone
print(json.dumps(figures))
