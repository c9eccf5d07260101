"""The double gyre's attracting structures as they move: press Play."""

from paraview import simple as pv
from scene import arrange, save

from lma_filters.paraview.figure import show_field

gyre = pv.DoubleGyre(registrationName="Double gyre", Resolution=[301, 151], Epsilon=0.25)
gyre.EndTime, gyre.TimeSteps = 20, 201
ftle = pv.FTLE(
    registrationName="Sliding FTLE", Input=gyre, Sliding=1, Duration=10, Direction="Backward"
)
ridges = pv.Ridges(registrationName="Ridges", Input=ftle, MinimumValue=0.25, MinimumLength=0.3)
pv.GetTimeKeeper().SuppressedTimeSources = [gyre]
pv.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
pv.GetAnimationScene().AnimationTime = 12
view = show_field(ftle, "FTLE", diverging=False)
lines = pv.Show(ridges, view)
lines.ColorArrayName, lines.LineWidth, lines.Position = ("POINTS", ""), 2, [0, 0, 0.001]
lines.AmbientColor = lines.DiffuseColor = [0, 0.8, 1]
save(arrange([(view, ftle, "Backward FTLE and its ridges")], columns=1))
