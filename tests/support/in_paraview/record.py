"""A macro for the GUI test: starts Python trace, or stops it and saves the script."""

import os
from pathlib import Path

from paraview import smtrace
from paraview.servermanager import vtkSMTrace

if vtkSMTrace.GetActiveTracer() is None:
    smtrace.start_trace()
else:
    (Path(os.environ["LMA_LOOKS"]) / "trace.py").write_text(smtrace.stop_trace(), "utf-8")
