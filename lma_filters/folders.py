"""Per-user folders, by each platform's convention.

platformdirs would move them: it does not take XDG_CACHE_HOME or XDG_DATA_HOME on Windows.
"""

import os
import sys
from pathlib import Path

_BESIDE_APPDATA = Path(os.path.expanduser("~")) / ".lma-filters"


def hides_appdata() -> bool:
    """What the Microsoft Store's Python writes under AppData, no other program can see."""
    return "windowsapps" in sys.base_prefix.lower()


def _folder(xdg_variable: str, on_linux: str, on_macos: str) -> Path:
    if os.environ.get(xdg_variable):
        root = os.environ[xdg_variable]
    elif xdg_variable == "XDG_DATA_HOME" and (_BESIDE_APPDATA.exists() or hides_appdata()):
        return _BESIDE_APPDATA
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


def cancel_file() -> Path:
    """A run in ParaView's GUI stops when this is touched."""
    return data_folder() / "cancel"
