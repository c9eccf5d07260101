"""The ParaView plugin. The package and its libraries lie in the folder above this one."""

import os
import sys
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(folder) for folder in (_HOME, _HOME / "libraries") if folder.is_dir()]
# The example states find their data by it.
os.environ.setdefault("LMA_EXAMPLES", (_HOME / "example_states").as_posix())

from lma_filters.paraview.proxies import *  # noqa: E402, F403
