"""Runs on each rank of `pvbatch --symmetric`: LPOD of the speed along the gyre's particles."""

import json
import sys
from pathlib import Path

from paraview import simple as pv

sys.path.append(str(Path(__file__).parent))
from measure import measure

CASES = {
    "image": {"Resolution": [601, 301], "TimeSteps": 301},
    "moving mesh": {"Resolution": [601, 301], "TimeSteps": 101, "MeshDeformation": 0.1},
}


def lpod(**settings):
    made = pv.LPOD(Input=pv.DoubleGyre(**settings), Component="Magnitude")
    made.UpdatePipeline()
    return made


figures = {}
for name, settings in CASES.items():
    comm = lpod(**{**settings, "Resolution": [61, 31], "TimeSteps": 61}).GetClientSideObject().comm
    before = getattr(comm, "bytes_sent", 0)
    row, made = measure(lambda settings=settings: lpod(**settings))
    row["KiB"] = (getattr(comm, "bytes_sent", 0) - before) / settings["TimeSteps"] / 1024
    rows = comm.gather(row)
    figures[name] = {key: max(row[key] for row in rows) for key in row}
    pv.Delete(made)
if comm.rank == 0:
    print(json.dumps(figures))
