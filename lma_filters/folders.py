"""Per-user folders, by each platform's convention.

platformdirs would move them: it does not take XDG_CACHE_HOME or XDG_DATA_HOME on Windows.
"""

import os
import sys
from pathlib import Path


def _folder(xdg_variable: str, on_linux: str, on_macos: str) -> Path:
    if os.environ.get(xdg_variable):
        root = os.environ[xdg_variable]
    elif sys.platform == "win32":
        root = os.environ.get("LOCALAPPDATA", "~/AppData/Local")
    else:
        root = on_macos if sys.platform == "darwin" else on_linux
    return Path(os.path.expanduser(root)) / "lma-filters"


def cache_folder() -> Path:
    """Holds compiled kernels. Safe to delete."""
    return _folder("XDG_CACHE_HOME", "~/.cache", "~/Library/Caches")


def data_folder() -> Path:
    """Holds what is installed for ParaView."""
    return _folder("XDG_DATA_HOME", "~/.local/share", "~/Library/Application Support")
