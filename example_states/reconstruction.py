"""A deforming gyre rebuilt from its LPOD modes, four times finer in time. Press Play."""

from paraview import simple as pv
from scene import arrange, save

from lma_filters.paraview.figure import show_field

gyre = pv.DoubleGyre(
    registrationName="Deforming gyre", Resolution=[81, 41], TimeSteps=31, MeshDeformation=0.1
)
lpod = pv.LPOD(registrationName="LPOD", Input=gyre, Frame="Mesh", SubtractMean=1)
whole = pv.ModalReconstruction(
    registrationName="Rebuilt", Input=lpod, MovingMesh=gyre, Refinement=4
)
one = pv.ModalReconstruction(
    registrationName="One mode", Input=lpod, Modes=1, OmitMean=1, Refinement=4
)
scene = pv.GetAnimationScene()
scene.UpdateAnimationUsingDataTimeSteps()
scene.AnimationTime = 1.125
views = []
for source, caption in ((whole, "Ten modes"), (one, "First mode")):
    source.UpdatePipeline(scene.AnimationTime)
    view = show_field(source, "Velocity", diverging=True)
    pv.GetDisplayProperties(source, view).SetRepresentationType("Surface With Edges")
    views.append((view, source, caption))
save(arrange(views, columns=1))
