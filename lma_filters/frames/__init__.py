"""The frames, one a file. Each is imported only when it is used, because they need numba."""

from __future__ import annotations

from importlib import import_module
from typing import Any

# Each word of the Frame setting names a file here. It has the class in that file, and the sentence
# that the setting's help gives it. The first is the default.
FRAMES = {
    "material": ("MaterialFrame", "Material points move with the fluid."),
    "mesh": ("MeshFrame", "Mesh points move with the input's mesh."),
    "fixed": ("FixedFrame", "Fixed points stay where they start."),
}


def frame_class(word: str) -> Any:
    """Return the class of the frame that a word of the Frame setting names."""
    return getattr(import_module(f"{__name__}.{word}"), FRAMES[word][0])
