"""One flow on a deforming mesh, decomposed in each of the three frames."""

from paraview import simple as pv
from scene import arrange, save

from lma_filters.paraview.figure import show_field

gyre = pv.DoubleGyre(registrationName="Deforming gyre", Resolution=[101, 51], MeshDeformation=0.1)
mesh = show_field(gyre, "Velocity", diverging=True)
pv.GetDisplayProperties(gyre, mesh).SetRepresentationType("Wireframe")
views = [(mesh, gyre, "The moving mesh")]
for frame in ("Material", "Mesh", "Fixed"):
    lpod = pv.LPOD(
        registrationName=f"{frame} frame", Input=gyre, Frame=frame, Component="Magnitude"
    )
    views.append(
        (show_field(lpod, "LPOD_002", diverging=True), lpod, f"{frame} frame: second mode")
    )
layout = arrange(views, columns=2)
pv.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
pv.GetAnimationScene().AnimationTime = 1
save(layout)
