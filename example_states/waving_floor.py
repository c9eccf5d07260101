"""A cavity whose floor waves once a unit of time: the mode at that frequency lies on the floor."""

import numpy as np
from paraview import simple as pv
from scene import arrange, open_data, save

from lma_filters.paraview.figure import show_field

flow = open_data("waving_floor.pvd")
ldmd = pv.LDMD(
    registrationName="LDMD",
    Input=flow,
    Frame="Mesh",
    Component="X",
    SubtractMeshVelocity=1,
)
ldmd.UpdatePipeline()
frequencies = ldmd.GetClientSideObject().run().spectrum["Frequency"]
moving = show_field(flow, "U", diverging=True)
pv.GetDisplayProperties(flow, moving).SetRepresentationType("Wireframe")
views = [(moving, flow, "The moving mesh")]
for mode in (1, np.argmin(np.abs(frequencies - 1))):
    view = show_field(ldmd, f"LDMD_{mode + 1:03d}_Re", diverging=True)
    views.append((view, ldmd, f"Frequency {frequencies[mode]:.3f}"))
save(arrange(views, columns=3, size=(1400, 420)))
