"""Each filter on a series with a bad file in it, and then on a window that leaves that out."""

import sys

from paraview import simple as pv
from probing import fetch, messages, report

facts = {}
for kind in ("LagrangianTracer", "LPOD", "LDMD", "FTLE"):
    source = getattr(pv, kind)(Input=pv.OpenDataFile(sys.argv[1]))
    errors = messages(source, "ErrorEvent")
    broken = fetch(source, time=2).GetNumberOfPoints()
    source.Duration = 0.75
    facts[kind] = [errors, broken, fetch(source, time=0.75).GetNumberOfPoints()]
report(filters=facts)
