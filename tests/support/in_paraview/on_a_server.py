"""A client of a server that has several processes."""

import sys

from paraview import simple as pv
from probing import column, report

from lma_filters.paraview.figure import lay_out

pv.Connect("127.0.0.1", int(sys.argv[1]))
gyre = pv.DoubleGyre(Resolution=[41, 21], TimeSteps=31)
lpod, ftle = pv.LPOD(Input=gyre), pv.FTLE(Input=gyre)
tracer = pv.LagrangianTracer(Input=pv.DoubleGyre(Resolution=[41, 21], TimeSteps=1))
pv.SaveScreenshot(sys.argv[2], lay_out(lpod))
ftle.UpdatePipeline()
tracer.UpdatePipeline(tracer.TimestepValues[-1])
report(
    processes=pv.servermanager.ActiveConnection.GetNumberOfDataPartitions(),
    eigenvalues=column(lpod, "Eigenvalue"),
    ftle=ftle.PointData["FTLE"].GetRange(),
    displacement=tracer.PointData["Displacement"].GetRange(-1),
)
