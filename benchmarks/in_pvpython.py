"""Runs inside pvpython: the main case, and the filters beside the OpenFOAM reader alone."""

import json
import os
import sys
from functools import partial
from typing import Any

import cases
from measure import in_turn, measure
from paraview import simple as pv

from lma_filters import FTLE

gyre = cases.gyre()
FTLE(duration=0.2).run(gyre)
figures = {"the gyre's FTLE in pvpython (s)": measure(lambda: FTLE().run(gyre), 3)[0]["seconds"]}

if os.path.exists(sys.argv[1]):
    reader = pv.OpenFOAMReader(FileName=sys.argv[1])
    times = list(reader.TimestepValues)

    def apply(name: str, **settings: Any) -> None:
        made = getattr(pv, name)(Input=reader, **settings)
        made.UpdatePipeline(times[-1])
        pv.Delete(made)

    def read() -> None:
        for time in times:  # Past the proxy, whose own work is no part of reading.
            reader.GetClientSideObject().UpdateTimeStep(time)

    jobs = {
        "Lagrangian Tracer": partial(apply, "LagrangianTracer"),
        "FTLE": partial(apply, "FTLE"),
        "LPOD": partial(apply, "LPOD"),
        "LDMD in the mesh frame": partial(apply, "LDMD", Frame="Mesh"),
    }
    for job in jobs.values():
        job(Duration=1)
    alone, *seconds = in_turn(read, *jobs.values(), rounds=3).min(axis=0)
    figures["cylinder: the reader alone (s)"] = alone
    for label, taken in zip(jobs, seconds, strict=True):
        figures[f"cylinder: {label}, over the reader alone"] = taken / alone
print(json.dumps(figures))
