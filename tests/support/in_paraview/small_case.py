"""A small run of each filter. Its argument is a plugin to load, or a server's port."""

import sys

from paraview import simple as pv
from probing import array, column, report

for argument in sys.argv[1:]:
    if argument.isdigit():
        pv.Connect("127.0.0.1", int(argument))
    else:
        pv.LoadPlugin(argument)

gyre = pv.DoubleGyre(Resolution=[41, 21], TimeSteps=31)
lpod = pv.LPOD(Input=gyre, Component="Magnitude", Modes=4, StartTime=2.5, Duration=10)
ldmd = pv.LDMD(Input=gyre, Velocity="Velocity", Component=0, Rank=7, Direction="Backward")
tracer = pv.LagrangianTracer(Input=gyre)
package = sys.modules["lma_filters"].__file__
report(
    eigenvalues=column(lpod, "Eigenvalue")[:4],
    frequencies=column(ldmd, "Frequency"),
    ftle=array(pv.FTLE(Input=gyre), "FTLE"),
    displacement=array(tracer, "Displacement", tracer.TimestepValues[-1]),
    energy=column(pv.LSPOD(Input=gyre, Frequencies=[0.1, 0.3], BlockSize=10), "Energy"),
    rebuilt=array(pv.ModalReconstruction(Input=lpod, Modes=[1, 3]), "Velocity_Magnitude", 4.2),
    package=package,
)
