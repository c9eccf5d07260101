"""A shaken cylinder's wake: the shedding and the response to the shaking, on the deforming mesh."""

from paraview import simple as pv
from scene import arrange, open_data, save

from lma_filters.paraview.figure import show_field

flow = open_data("wake.pvd")
ldmd = pv.LDMD(registrationName="LDMD", Input=flow, Frame="Mesh")
ftle = pv.FTLE(
    registrationName="FTLE", Input=flow, Direction="Backward", Duration=5, SeedResolution=600
)
pv.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
pv.GetAnimationScene().AnimationTime = 0.8
moving = show_field(flow, "U", diverging=False)
edges = pv.GetDisplayProperties(flow, moving)
edges.SetRepresentationType("Surface With Edges")
edges.EdgeColor = [0.2, 0.2, 0.2]
views = [
    (moving, flow, "The mesh deforms with the cylinder"),
    (show_field(ldmd, "LDMD_002_Re", diverging=True), ldmd, "Shedding"),
    (show_field(ftle, "FTLE", diverging=False), ftle, "Where dye would gather"),
    (show_field(ldmd, "LDMD_003_Re", diverging=True), ldmd, "Response to the shaking"),
]
save(arrange(views, columns=2, size=(1300, 860)))
