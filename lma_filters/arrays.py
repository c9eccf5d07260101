"""The array annotation used throughout. Docstrings give shapes."""

from typing import Any

import numpy.typing as npt

Array = npt.NDArray[Any]
