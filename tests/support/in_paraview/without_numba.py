"""Loads the plugin where numba cannot be imported."""

import sys

from paraview import simple as pv
from probing import fetch, messages, report

pv.LoadPlugin(sys.argv[1])
imported = [name for name in ("numba", "scipy", "matplotlib") if name in sys.modules]
sys.modules["numba"] = None  # Makes `import numba` fail, as if it were not installed.
lpod = pv.LPOD(Input=pv.DoubleGyre())
errors = messages(lpod, "ErrorEvent")
report(points=fetch(lpod).GetNumberOfPoints(), errors=errors, imported=imported)
