"""Completes CMake's install: `python -m lma_filters.installation.site PVPYTHON HOME`."""

import sys
from pathlib import Path

from ..errors import LMAError
from .install import complete_home
from .locate import examine

if __name__ == "__main__":
    home = Path(sys.argv[2])
    try:
        complete_home(examine(sys.argv[1]), home, print)
    except LMAError as error:
        sys.exit(str(error))
    print(f"Users need {home / 'plugin'} in PV_PLUGIN_PATH.")
    if (home / "startup").exists():
        print(f"This ParaView also needs {home / 'startup'} in PYTHONPATH.")
