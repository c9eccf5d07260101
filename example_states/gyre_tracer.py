"""Particles in the double gyre, coloured by where they started. Press Play."""

from paraview import simple as pv
from scene import arrange, save

from lma_filters.paraview.figure import show_field

gyre = pv.DoubleGyre(registrationName="Double gyre")
tracer = pv.LagrangianTracer(registrationName="Tracer", Input=gyre)
dye = pv.Calculator(registrationName="Dye", Input=tracer, ResultArrayName="Starting x")
dye.Function = "coordsX - Displacement_X"
view = show_field(dye, "Starting x", diverging=False)
display = pv.GetDisplayProperties(dye, view)
display.SetRepresentationType("Points")
display.PointSize = 4
layout = arrange([(view, dye, "Material points")], columns=1)
pv.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
pv.GetAnimationScene().AnimationTime = 5
save(layout)
