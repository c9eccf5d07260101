"""Runs this project and its peers on the same data, and prints the results as Markdown.

Each measurement has a process of its own. Linux only, because memory is read from /proc.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

PATIENCE = 400  # the seconds that a job of another version may take
# name: (the peer's name, its measurement, {job: our measurement})
RACES = {
    "ftle": ("NumbaCS", "tracing.ftle_numbacs", {"gyre: flow map and FTLE": "tracing.ftle_ours"}),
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
    "polyhedra: FTLE": "production.polyhedra_ftle",
    "pipe: FTLE": "production.tetrahedra_ftle",
    "pipe in random order: FTLE": "production.shuffled_ftle",
    "pipe: mesh-frame LPOD": "production.tetrahedra_lpod",
}
LONG_RECORDS = {
    "LSPOD": "long_records.lspod",
    "LPOD": "long_records.lpod",
    "LDMD": "long_records.ldmd",
    "LDMD, Optimised": "long_records.optimised",
}
# name: (the jobs, the unit of their memory)
VERSIONS = {"production": (PRODUCTION, "bytes a cell"), "long": (LONG_RECORDS, "MiB added")}
FIGURES = {
    "files": ["from_files.end_to_end"],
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


def _memory(row: dict[str, Any]) -> float:
    return row["MiB"] * (2**20 / row["cells"] if "cells" in row else 1)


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


def versions(jobs: dict[str, str], unit: str, commit: str | None) -> None:
    print(f"\n| job | seconds | CPU seconds | {unit} |\n" + "| --- " * 4 + "|")
    with TemporaryDirectory() as folder:
        if commit:
            archive = subprocess.check_output(
                ["git", "archive", commit, "lma_filters"], cwd=Path(__file__).parents[1]
            )
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for title, job in jobs.items():
            rows = [measured(job), *([measured(job, folder)] if commit else [])]
            figures = (
                (f"{r['seconds']:.3g}", f"{r['CPU']:.3g}", f"{_memory(r):,.0f}")
                for r in filter(None, rows)
            )
            columns = map(" / ".join, zip(*figures, strict=True))
            print(f"| {title} | {' | '.join(columns)} |", flush=True)


def main() -> None:
    parser, every = argparse.ArgumentParser(description=__doc__), [*RACES, *VERSIONS, *FIGURES]
    parser.add_argument("jobs", nargs="*", help=f"by default all: {' '.join(every)}")
    parser.add_argument("--against", metavar="COMMIT", help="run `production` and `long` on it too")
    arguments = parser.parse_args()
    jobs = arguments.jobs or every
    if unknown := set(jobs) - set(every):
        parser.error(f"no such job: {', '.join(unknown)}")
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
            for title, value in (measured(name) or {}).items():
                print(f"| {title} | {value:.{3 if value < 999 else 5}g} |", flush=True)


if __name__ == "__main__":
    main()
