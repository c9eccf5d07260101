"""The double gyre's leading LDMD modes, with their spectrum and Ritz values."""

from paraview import simple as pv
from scene import save

from lma_filters.paraview.figure import lay_out

gyre = pv.DoubleGyre(registrationName="Double gyre", Resolution=[301, 151])
save(lay_out(pv.LDMD(registrationName="LDMD", Input=gyre, Component="Magnitude", Rank=21)))
