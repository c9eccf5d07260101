"""Steady flow past a cylinder at Re 40: modes upstream going forward, downstream going back."""

from paraview import simple as pv
from scene import arrange, open_data, save

from lma_filters.paraview.figure import show_field

flow, views = open_data("cylinder_re40.vts"), []
for direction, duration in (("Forward", 5), ("Backward", 10)):
    settings = {"Input": flow, "Component": "X", "Direction": direction, "Duration": duration}
    lpod = pv.LPOD(registrationName=f"{direction} LPOD", **settings)
    ldmd = pv.LDMD(registrationName=f"{direction} LDMD", **settings)
    views.append((show_field(lpod, "LPOD_002", True), lpod, f"{direction}: second LPOD mode"))
    views.append((show_field(ldmd, "LDMD_002_Re", True), ldmd, f"{direction}: second LDMD mode"))
save(arrange(views, columns=2, bounds=[-7, 11, -4, 4, 0, 0]))
