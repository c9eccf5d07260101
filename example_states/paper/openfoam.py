"""Writes OpenFOAM's dictionaries, and runs its programs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

DEBIAN = Path("/usr/share/openfoam")


def _text(value):
    if isinstance(value, dict):
        entries = (
            f"{key} {_text(item)}" + ("" if isinstance(item, dict) else ";")
            for key, item in value.items()
        )
        return "{\n" + "\n".join(entries) + "\n}"
    if isinstance(value, (list, tuple)):
        return "(" + " ".join(map(_text, value)) + ")"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def write(path, entries, kind="dictionary"):
    header = {"version": 2.0, "format": "ascii", "class": kind, "object": path.name}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_text({"FoamFile": header, **entries})[2:-1])


def write_list(path, vectors):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_text(vectors.tolist()) + "\n")


def mesh_points(case):
    """[point, 3], from a mesh that was written in binary."""
    data = (case / "constant" / "polyMesh" / "points").read_bytes()
    start = re.search(rb"\n(\d+)\n\(", data)
    return np.frombuffer(data, float, 3 * int(start[1]), start.end()).reshape(-1, 3)


def uniform(value):
    return f"uniform {_text(value)}"


def run(case, program, *arguments):
    """Run a program in a case's folder, with its output in a log there."""
    if shutil.which(program) is None:
        sys.exit(f"OpenFOAM's {program} is not on the PATH. On Debian: apt-get install openfoam")
    environment = {"WM_PROJECT_DIR": str(DEBIAN), **os.environ, "PWD": str(case)}
    log = case / f"log.{program}"
    with log.open("w") as output:
        command = [program, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=case, env=environment, stdout=output, stderr=subprocess.STDOUT
        )
    if done.returncode:
        sys.exit(f"{program} failed. Its output is in {log}.")
