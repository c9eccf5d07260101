"""The steady lid-driven cavity at Re 7,000: the frequencies that its particles feel."""

from paraview import simple as pv
from scene import open_data, save

from lma_filters.paraview.figure import lay_out

flow = open_data("cavity_re7000.vts")
ldmd = pv.LDMD(registrationName="LDMD", Input=flow, Component="X", Duration=25, Snapshots=251)
save(lay_out(ldmd))
