"""The double gyre's FTLE beside its first LPOD mode, forward and backward."""

from paraview import simple as pv
from scene import arrange, save

from lma_filters.paraview.figure import show_field

gyre = pv.DoubleGyre(registrationName="Double gyre", Resolution=[301, 151])
views = []
for direction in ("Forward", "Backward"):
    ftle = pv.FTLE(registrationName=f"{direction} FTLE", Input=gyre, Direction=direction)
    lpod = pv.LPOD(
        registrationName=f"{direction} LPOD", Input=gyre, Direction=direction, Component="Magnitude"
    )
    views.append((show_field(ftle, "FTLE", diverging=False), ftle, f"{direction}: FTLE"))
    views.append((show_field(lpod, "LPOD_001", diverging=False), lpod, f"{direction}: first mode"))
save(arrange(views, columns=2))
