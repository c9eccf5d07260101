"""Runs a script that Python trace recorded, and reports what it made."""

import runpy
import sys

from paraview import simple as pv
from probing import report

runpy.run_path(sys.argv[1])
made = {}
for source in pv.GetSources().values():
    source.UpdatePipeline()
    made[source.GetXMLName()] = sorted(source.PointData.keys())
report(made=made)
