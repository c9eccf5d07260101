"""The global monthly wind, whose file gives the unit of time."""

import sys

from paraview import simple as pv
from probing import array, column, points, report

readers = [
    pv.NetCDFReader(FileName=[f"{sys.argv[1]}/windspharm_wind/{c}wnd_mean.nc"]) for c in "uv"
]
for reader in readers:
    reader.SphericalCoordinates, reader.Dimensions = 0, "(latitude, longitude)"
wind, times = pv.AppendAttributes(Input=readers), list(readers[0].TimestepValues)
globe = {"Input": wind, "Coordinates": "Geographic"}
tracer = pv.LagrangianTracer(Duration=5, **globe)
report(
    times=times,
    points=points(wind, 0),
    wind=[[array(wind, name, time).copy() for name in ("uwnd", "vwnd")] for time in times],
    ends=points(tracer, 5),
    status=array(tracer, "Status", 5),
    ftle=array(pv.FTLE(Duration=5, **globe), "FTLE"),
    eigenvalues=column(pv.LPOD(Frame="Mesh", Array="uwnd", **globe), "Eigenvalue"),
)
