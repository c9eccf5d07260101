"""Runs under mpirun, where each rank has only its own piece."""

from paraview import simple as pv
from probing import messages, report

lpod = pv.LPOD(Input=pv.DoubleGyre(Resolution=[21, 11], TimeSteps=11))
errors = messages(lpod, "ErrorEvent")
lpod.UpdatePipeline()
report(errors=errors, points=lpod.GetDataInformation().GetNumberOfPoints())
