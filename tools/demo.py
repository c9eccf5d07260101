"""The double gyre through the four filters: prints the spectra, writes VTK files and a picture."""

import sys
from pathlib import Path

from lma_filters import FTLE, LDMD, LPOD, DoubleGyre, LagrangianTracer
from lma_filters.jobs import picture
from lma_filters.jobs.writers import staged, write_mesh, write_table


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
    picture.draw_particles(panels[0], results["tracer"])
    picture.draw_field(panels[1], results["ftle"].mesh, "FTLE", diverging=False)
    picture.draw_field(panels[2], results["lpod"].mesh, "LPOD_001", diverging=False)
    picture.draw_field(panels[3], results["ldmd"].mesh, "LDMD_002_Re", diverging=True)
    picture.draw_spectrum(panels[4], results["lpod"])
    picture.draw_spectrum(panels[5], results["ldmd"])
    with staged(folder) as scratch:
        figure.savefig(scratch / "double_gyre.png", dpi=100)
        for name, result in results.items():
            write_mesh(result.mesh, scratch / name)
            for title, table in result.tables.items():
                write_table(table, scratch / f"{name}_{title}.csv")
    print(f"\nThe VTK files, the tables and double_gyre.png are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
