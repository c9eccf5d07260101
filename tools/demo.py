"""The double gyre through the four filters: prints the spectra, writes VTK files and a picture."""

import sys
from pathlib import Path

from lma_filters import FTLE, LDMD, LPOD, DoubleGyre, LagrangianTracer
from lma_filters.results import charts, maps, picture
from lma_filters.results.legend import legend_of


def main(folder: Path) -> None:
    print("Tracing 45,451 particles through 301 steps. The first run also compiles the kernels.")
    gyre = DoubleGyre(resolution=(301, 151))
    results = {
        "tracer": LagrangianTracer().run(gyre),
        "ftle": FTLE().run(gyre),
        "lpod": LPOD(component="magnitude", modes=4).run(gyre),
        "ldmd": LDMD(component="magnitude", modes=4, rank=21).run(gyre),
    }
    for name, columns in (
        ("lpod", ("Mode", "Eigenvalue", "EnergyFraction")),
        ("ldmd", ("Mode", "Frequency", "GrowthRate", "EnergyFraction")),
    ):
        print(f"\n{name.upper()} of the speed\n" + "".join(f"{title:>16}" for title in columns))
        for row in zip(*(results[name].spectrum[title][:8] for title in columns), strict=True):
            print("".join(f"{value:16.6g}" for value in row))

    figure, panels = picture.new_figure(6)
    maps.draw_particles(panels[0], results["tracer"])
    fields = {"ftle": "FTLE", "lpod": "LPOD_002", "ldmd": "LDMD_002_Re"}
    for axes, (name, array) in zip(panels[1:4], fields.items(), strict=True):
        maps.draw_field(axes, results[name], array, legend_of(results[name]))
    charts.draw_spectrum(panels[4], results["lpod"])
    charts.draw_spectrum(panels[5], results["ldmd"])
    for name, result in results.items():
        result.save(folder / f"{name}.lma")
    figure.savefig(folder / "double_gyre.png", dpi=100)
    print(f"\nThe VTK files, the tables and double_gyre.png are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
