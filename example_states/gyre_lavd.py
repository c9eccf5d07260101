"""The double gyre's vortices by LAVD, beside the FTLE ridges that surround them."""

from paraview import simple as pv
from scene import arrange, save

from lma_filters.paraview.figure import show_field

gyre = pv.DoubleGyre(registrationName="Double gyre", Epsilon=0.25)
filters = {name: getattr(pv, name)(registrationName=name, Input=gyre) for name in ("LAVD", "FTLE")}
views = [(show_field(source, name, False), source, name) for name, source in filters.items()]
save(arrange(views, columns=2, size=(1400, 420)))
