"""Writes flows in pieces, and runs ParaView on them with several processes."""

import gzip
import json
import re
from xml.etree import ElementTree

import numpy as np
from flows import snapshot
from meshes import add, cell_centres
from scipy.spatial import KDTree
from vtkmodules.vtkFiltersCore import vtkThreshold
from vtkmodules.vtkIOParallelXML import vtkXMLPUnstructuredGridWriter

from lma_filters.results.writers import write_index, write_mesh


def sectors(mesh, count=4):
    """Each cell's piece. They meet at one point, along ragged borders."""
    x, y, _ = (cell_centres(mesh) - [0.13, -0.21, 0]).T
    return ((np.arctan2(y, x) + 0.4) * count / (2 * np.pi) // 1 % count).astype(int)


def extract(data, chosen):
    add(data.GetCellData(), "chosen", chosen * 1.0)
    threshold = vtkThreshold()
    threshold.SetInputData(data)
    threshold.SetInputArrayToProcess(0, 0, 0, 1, "chosen")
    threshold.SetLowerThreshold(0.5)
    threshold.Update()
    threshold.GetOutput().GetCellData().RemoveArray("chosen")
    return threshold.GetOutput()


def write_pieces(data, owners, stem):
    """A .pvtu file, whose pieces ParaView shares out between its processes."""
    pieces = [extract(data, owners == i) for i in range(owners.max() + 1)]
    path, writer = stem.with_name(stem.name + ".pvtu"), vtkXMLPUnstructuredGridWriter()
    writer.SetInputData(pieces[0])
    writer.SetFileName(str(path))
    writer.Write()
    tree = ElementTree.parse(path)
    grid = tree.find("PUnstructuredGrid")
    grid.remove(grid.find("Piece"))
    for i, piece in enumerate(pieces):
        file = write_mesh(piece, stem.with_name(f"{stem.name}_{i}"))
        ElementTree.SubElement(grid, "Piece", Source=file.name)
    tree.write(path)
    return path


def write_series(stem, make, times, split=None):
    """The reader's step of a pipeline. `split(data, t)` gives each cell's piece."""
    stem.mkdir()
    steps = []
    for index, t in enumerate(map(float, times)):
        data, name = make(t), stem / f"at{index}"
        steps.append(
            (t, write_pieces(data, split(data, t), name) if split else write_mesh(data, name))
        )
    write_index(steps, stem / "series.pvd")
    return ["PVDReader", {"FileName": str(stem / "series.pvd")}]


def write_flow(stem, mesh, times, split=True, **options):
    owners = sectors(mesh) if split else None
    return write_series(
        stem, lambda t: snapshot(mesh, t, **options), times, split and (lambda *_: owners)
    )


def decompose(user, case):
    """Split an OpenFOAM case, written as gzipped text, into six."""
    header = "FoamFile {{version 2.0; format ascii; class {}; object it;}}\n"
    schemes = ("ddt", "grad", "div", "laplacian", "interpolation", "snGrad")
    for folder in (case, case / "system"):
        folder.chmod(0o755)
    for name, text in {
        "decomposeParDict": "numberOfSubdomains 6; method simple; simpleCoeffs {n (3 2 1);}",
        "fvSchemes": " ".join(scheme + "Schemes {}" for scheme in schemes),
        "fvSolution": "",
    }.items():
        (case / "system" / name).write_text(header.format("dictionary") + text)
    foam = {"WM_PROJECT_DIR": "/usr/share/openfoam", "PWD": str(case)}
    done = user.run("decomposePar", "-time", "0:", cwd=case, **foam)
    assert done.returncode == 0, done.stdout

    def entries(path):
        text = gzip.decompress(path.read_bytes()).decode()
        return re.search(r"(?s)\n\(\n(.*)\n\)\n", text)[1].split("\n")

    # It leaves out the moved points of all steps but the first.
    for part in case.glob("processor*"):
        own = list(map(int, entries(next(part.glob("*/polyMesh/pointProcAddressing.gz")))))
        for moved in sorted(case.glob("[0-9]*/polyMesh/points.gz"))[1:]:
            points, target = np.array(entries(moved))[own], part / moved.relative_to(case)
            target.parent.mkdir(exist_ok=True)
            text = header.format("vectorField") + f"{len(own)}({' '.join(points)})\n"
            target.write_bytes(gzip.compress(text.encode()))


class Run:
    """`cases` are (the pipeline's steps, the times to update it at) by name."""

    def __init__(self, user, ranks, cases, folder):
        folder.mkdir()
        self.ranks, self.folder = ranks, folder
        (folder / "cases.json").write_text(json.dumps(cases))
        launcher = ["mpirun", "-np", ranks, *user.command, "pvbatch"]
        self.facts = user.script(
            "in_pieces.py", folder / "cases.json", folder, launcher=launcher, expect_errors=True
        )

    def parts(self, case, port=0):
        return [dict(np.load(self.folder / f"{case}.{port}.{r}.npz")) for r in range(self.ranks)]

    def table(self, case):
        first, *others = self.parts(case, 1)
        assert not any(others), "a table must appear once"
        return first

    def mesh(self, case):
        parts = [part for part in self.parts(case) if len(part.get("points", ()))]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def paired(self, other, case):
        """(this run's arrays, the other's at the same seeds)."""
        ours, theirs = self.mesh(case), other.mesh(case)
        here, there = (m["points"] - m.get("Displacement", 0) for m in (ours, theirs))
        gaps, near = KDTree(there).query(here, min(8, len(there)))
        assert max(gaps[:, 0].max(), KDTree(here).query(there)[0].max()) < 1e-5
        ours = {name: values for name, values in ours.items() if not name.startswith("vtk")}
        # On a thin wall several seeds lie at one place, and only their values tell the sides apart.
        near = np.where(gaps - gaps[:, :1] < 1e-12, near, near[:, :1])
        misses = sum(
            np.nansum(
                np.abs(1.0 * theirs[name][near] - v[:, None]).reshape(*near.shape, -1), axis=2
            )
            for name, v in ours.items()
        )
        nearest = near[np.arange(len(near)), np.argmin(misses, axis=1)]
        return ours, {name: theirs[name][nearest] for name in ours}
