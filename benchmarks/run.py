"""Runs this project and its peers on the same data, and prints the results as Markdown.

Each measurement has a process of its own. Linux only, because memory is read from /proc.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

PATIENCE = 600  # the seconds that a job of another version may take
LAST_RELEASE = "094e01b"
SLOWER = 1.1  # The best times of a job differ by less than this factor on a quiet machine.
# name: (the peer's name, its measurement, {job: our measurement})
RACES = {
    "ftle": (
        "NumbaCS",
        "tracing.ftle_numbacs",
        {
            "gyre: flow map and FTLE": "tracing.ftle_ours",
            "the same, Tolerance 8e-6": "tracing.ftle_looser",
        },
    ),
    "linear": (
        "vtkParticleTracer",
        "tracing.linear_vtk",
        {"gyre: linear tracing": "tracing.linear_ours"},
    ),
    "cylinder": (
        "vtkParticleTracer",
        "tracing.cylinder_vtk",
        {
            "cylinder: tracing": "tracing.cylinder_ours",
            "cylinder: linear tracing": "tracing.cylinder_linear",
        },
    ),
    "box": (
        "vtkParticleTracer",
        "tracing.box_vtk",
        {"3D grid: tracing": "tracing.box_ours", "3D grid: linear tracing": "tracing.box_linear"},
    ),
    "few": (
        "vtkParticleTracer",
        "production.few_particles_vtk",
        {"pipe: tracing": "production.few_particles"},
    ),
    "lpod": ("NumPy SVD", "modal.lpod_numpy", {"LPOD": "modal.lpod_ours"}),
    "ldmd": ("PyDMD", "modal.ldmd_pydmd", {"LDMD, rank 20": "modal.ldmd_ours"}),
    "lspod": ("PySPOD", "long_records.lspod_pyspod", {"LSPOD": "long_records.lspod"}),
}
PRODUCTION = {
    "fixed tetrahedra: FTLE": "production.fixed_tetrahedra_ftle",
    "moving hexahedra, cell data: FTLE": "production.hexahedra_in_cells_ftle",
    "moving polyhedra, cell data: FTLE": "production.polyhedra_in_cells_ftle",
    "polyhedra: FTLE": "production.polyhedra_ftle",
    "pipe: FTLE": "production.tetrahedra_ftle",
    "pipe in random order: FTLE": "production.shuffled_ftle",
    "pipe: mesh-frame LPOD": "production.tetrahedra_lpod",
}
TRACING = {
    "gyre: flow map and FTLE": "tracing.ftle_ours",
    "cylinder: tracing": "tracing.cylinder_ours",
    "pipe: tracing": "production.few_particles",
}
LONG_RECORDS = {
    "LSPOD": "long_records.lspod",
    "LPOD": "long_records.lpod",
    "LDMD": "long_records.ldmd",
    "LDMD, Optimised": "long_records.optimised",
}
# name: (the jobs, the unit of their memory)
VERSIONS = {
    "production": (PRODUCTION, "bytes a cell"),
    "tracing": (TRACING, "MiB added"),
    "long": (LONG_RECORDS, "MiB added"),
}
FIGURES = {
    "files": ["from_files.end_to_end"],
    "openfoam": ["from_files.openfoam"],
    "estimates": ["estimates.ratios"],
    "start-up": ["behaviour.start_up"],
    "threads": ["behaviour.threads"],
    "layers": ["layers.simd_in_a_cell", "layers.simd_on_a_lattice"],
    "growth": ["behaviour.growth"],
    "sliding": ["sliding.image", "sliding.moving_mesh"],
    "errors": ["errors.cost"],
    "options": ["options.transport", "options.modes"],
    "calibration": ["errors.calibration"],
    "verdicts": ["verdicts.robust", "verdicts.bounds", "verdicts.degenerate"],
    "long-growth": ["long_records.growth", "long_records.admitted"],
    "mpi": ["ranks.scaling"],
    "paraview": ["behaviour.in_paraview"],
    "blas": ["behaviour.reference_blas"],
    "out-of-core": ["out_of_core.lpod", "out_of_core.ldmd", "out_of_core.gram"],
}


def measured(name: str, package: str | None = None) -> dict[str, Any] | None:
    """`package` is a folder with another version of this project."""
    code = f"import json, {name.split('.')[0]}; print('\\n' + json.dumps({name}()))"
    try:
        done = subprocess.run(
            [sys.executable, "-c", code],
            cwd=Path(__file__).parent,
            env={**os.environ, "PYTHONPATH": package} if package else None,
            capture_output=True,
            text=True,
            timeout=PATIENCE if package else None,
        )
    except subprocess.TimeoutExpired:
        print(f"{name} of the other version took over {PATIENCE} s.", file=sys.stderr)
        return None
    if done.returncode:
        print(f"{name} did not run: {done.stderr.strip().splitlines()[-1:]}", file=sys.stderr)
        return None
    return json.loads(done.stdout.splitlines()[-1])


def _times(row: dict[str, Any]) -> str:
    return "–".join(dict.fromkeys(f"{row[key]:.3g}" for key in ("seconds", "slowest")))


def _columns(row: dict[str, Any], unit: str) -> tuple[str, ...]:
    memory = row["MiB"] * (2**20 / row["cells"] if unit == "bytes a cell" else 1)
    error = f"{row['error']:.2e}" if "error" in row else "-"
    return f"{row['seconds']:.3g}", f"{row['CPU']:.3g}", f"{memory:,.0f}", error


def race(peer_name: str, peer_job: str, jobs: dict[str, str]) -> None:
    peer = measured(peer_job)
    for title, job in jobs.items() if peer else ():
        if (ours := measured(job)) is None or peer is None:
            continue
        if "values" in ours:
            error = f"{np.abs(np.divide(ours['values'], peer['values']) - 1).max():.0e} apart"
        else:
            error = f"{ours['error']:.1e} / {peer['error']:.1e}"
        seconds, ratio = f"{_times(ours)} / {_times(peer)}", peer["seconds"] / ours["seconds"]
        memory = f"{ours['MiB']:.0f} / {peer['MiB']:.0f}"
        print(
            f"| {title} | {peer_name} | {seconds} | {ratio:.1f}× | {memory} | {error} |", flush=True
        )


@contextmanager
def checked_out(commit: str) -> Iterator[str]:
    """Give a temporary folder with the package as it was at a commit."""
    command = ["git", "archive", commit, "lma_filters"]
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def each_version(job: str, commit: str | None) -> list[dict[str, Any]]:
    """Return what a job gives here, and then at another commit, as far as it runs."""
    rows = [measured(job)]
    if commit and rows[0]:
        with checked_out(commit) as folder:
            rows.append(measured(job, folder))
    return [row for row in rows if row]


def versions(jobs: dict[str, str], unit: str, commit: str | None) -> None:
    print(f"\n| job | seconds | CPU seconds | {unit} | error |\n" + "| --- " * 5 + "|")
    for title, job in jobs.items():
        figures = (_columns(row, unit) for row in each_version(job, commit))
        columns = map(" / ".join, zip(*figures, strict=True))
        print(f"| {title} | {' | '.join(columns)} |", flush=True)


def quick(commit: str) -> None:
    """Mark the small jobs that have become slower. Each version runs twice, in turn."""
    rows = [row for _ in range(2) for row in each_version("quick.seconds", commit)]
    if len(rows) < 4:
        sys.exit("A version did not run.")
    print(f"\n| job | seconds, now / at {commit} | now over then |\n" + "| --- " * 3 + "|")
    for title in rows[0]:
        now, then = (min(row[title] for row in rows[first::2]) for first in (0, 1))
        mark = ", SLOWER" * (now > SLOWER * then)
        print(f"| {title} | {now:.3g} / {then:.3g} | {now / then:.2f}{mark} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    every = ["quick", *RACES, *VERSIONS, *FIGURES]
    parser.add_argument("jobs", nargs="*", help=f"by default all: {' '.join(every)}")
    parser.add_argument("--against", metavar="COMMIT", help="run the jobs without a peer on it too")
    arguments = parser.parse_args()
    jobs = arguments.jobs or every
    if unknown := set(jobs) - set(every):
        parser.error(f"no such job: {', '.join(unknown)}")
    if "quick" in jobs:
        quick(arguments.against or LAST_RELEASE)
    if races := [RACES[job] for job in jobs if job in RACES]:
        print(
            "| job | peer | seconds, ours / peer | faster | MiB added | error |\n"
            + "| --- " * 6
            + "|"
        )
        for entry in races:
            race(*entry)
    for job in filter(VERSIONS.__contains__, jobs):
        versions(*VERSIONS[job], arguments.against)
    if names := [name for job in jobs for name in FIGURES.get(job, ())]:
        print("\n| figure | value |\n| --- | --- |")
        for name in names:
            rows = each_version(name, arguments.against)
            for title in rows[0] if rows else ():
                values = (f"{row[title]:.{3 if row[title] < 999 else 5}g}" for row in rows)
                print(f"| {title} | {' / '.join(values)} |", flush=True)


if __name__ == "__main__":
    main()
