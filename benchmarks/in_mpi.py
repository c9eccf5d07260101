"""Runs on each rank of `pvbatch --symmetric`: LPOD of the speed along the gyre's particles.

Its arguments are a small and a large series of files, which a reader puts on rank 0.
"""

import json
import sys
from pathlib import Path

from paraview import simple as pv

sys.path.append(str(Path(__file__).parent))
from measure import measure


def gyres(steps, **settings):
    sizes = ([61, 31], 61), ([601, 301], steps)
    return [pv.DoubleGyre(Resolution=size, TimeSteps=count, **settings) for size, count in sizes]


def lpod(source):
    made = pv.LPOD(Input=source, Component="Magnitude")
    made.UpdatePipeline()
    return made


CASES = {
    "image": gyres(301),
    "moving mesh": gyres(101, MeshDeformation=0.1),
    "moving mesh on rank 0": [pv.PVDReader(FileName=path) for path in sys.argv[1:]],
}
figures = {}
for name, (small, large) in CASES.items():
    comm = lpod(small).GetClientSideObject().comm
    before = getattr(comm, "bytes_sent", 0)
    row, made = measure(lambda large=large: lpod(large))
    row["KiB"] = (getattr(comm, "bytes_sent", 0) - before) / len(large.TimestepValues) / 1024
    rows = comm.gather(row)
    figures[name] = {key: max(row[key] for row in rows) for key in row}
    pv.Delete(made)
if comm.rank == 0:
    print(json.dumps(figures))
