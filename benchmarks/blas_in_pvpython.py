"""Runs inside pvpython: LPOD of the gyre's speed, with whichever BLAS NumPy has there."""

import json

import cases
import numpy as np
from measure import measure

from lma_filters import LPOD
from lma_filters.adapter.output import with_arrays
from lma_filters.adapter.points import block_points

mesh, times = cases.gyre(steps=2).steps[0], np.linspace(0, 15, 301)
speeds = (np.linalg.norm(cases.gyre_velocity(block_points(mesh), t), axis=1) for t in times)
source = cases.Held(times, [with_arrays(mesh, {"Speed": speed}) for speed in speeds])
print(json.dumps(measure(lambda: LPOD(frame="mesh", array="Speed").run(source), 4)[0]))
