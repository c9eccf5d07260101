"""A cylinder on a spring, where it gains energy and where it loses it: which mode does that."""

from paraview import simple as pv
from scene import arrange, open_data, save

from lma_filters.paraview.figure import show_field

views, charts = [], []
for name, mode in (("gaining", 2), ("losing", 3)):
    flow = open_data(f"spring_{name}.pvd")
    ldmd = pv.LDMD(registrationName=name.title(), Input=flow, Frame="Mesh", Modes=4)
    ldmd.Loads, ldmd.Extended = ["cylinder"], ["p"]
    views.append((show_field(ldmd, f"LDMD_{mode:03d}_p_Re", True), ldmd, f"{name.title()} energy"))
    charts.append(pv.CreateView("XYChartView"))
    pv.Show(pv.OutputPort(ldmd, 1), charts[-1])
save(arrange(views, columns=2, size=(1300, 860), bounds=[-2, 7, -2.5, 2.5, 0, 0], charts=charts))
