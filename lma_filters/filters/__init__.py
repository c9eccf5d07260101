"""The VTK algorithms.

Importing them loads neither numba nor SciPy, so that ParaView starts quickly, and starts even
without them. Each imports the numerical layers when it first runs.
"""

import sys

from ..results import result

# `Result` was released under this name.
sys.modules[f"{__name__}.result"] = result
