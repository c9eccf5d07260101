"""Keeps scripts working that import `blocks` from `lma_filters.datasets.blocks`."""

import sys

from .adapter import blocks

sys.modules[f"{__name__}.blocks"] = blocks
