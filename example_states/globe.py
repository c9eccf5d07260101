"""FTLE on the globe, of a Rossby-Haurwitz wave of wavenumber 4 that is held still."""

from paraview import simple as pv
from scene import arrange, save

from lma_filters.paraview.figure import show_field

grid = pv.Plane(registrationName="Longitude and latitude", XResolution=360, YResolution=180)
grid.Origin, grid.Point1, grid.Point2 = [-180, -90, 0], [180, -90, 0], [-180, 90, 0]
c, s, angle = "cos(coordsY*0.01745329)", "sin(coordsY*0.01745329)", "4*coordsX*0.01745329"
east, north = f"{c}+{c}^3*(4*{s}^2-{c}^2)*cos({angle})", f"-4*{c}^3*{s}*sin({angle})"
wind = pv.Calculator(registrationName="Wind in m/s", Input=grid, ResultArrayName="Wind")
wind.Function = f"20*(({east})*iHat+({north})*jHat)"
ftle = pv.FTLE(registrationName="FTLE", Input=wind, Coordinates="Geographic", TimeUnit="Days")
ftle.Duration, ftle.Snapshots = 4, 17
save(arrange([(show_field(ftle, "FTLE", False), ftle, "FTLE over four days, per day")], columns=1))
