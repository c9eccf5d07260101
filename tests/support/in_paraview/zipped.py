"""Imports ParaView's Python from a zip file, as its static builds do, after the plugin's hook."""

import sys
import zipfile
from pathlib import Path

import paraview

sys.path.insert(0, sys.argv[1])
from lma_filters.paraview import scripting

folder = Path(paraview.__file__).parent
with zipfile.ZipFile(sys.argv[2], "w") as archive:
    for path in [*folder.glob("*.py"), *folder.glob("simple/**/*.py")]:
        archive.write(path, path.relative_to(folder))
paraview.__path__.insert(0, sys.argv[2])
scripting.extend_properties()

from paraview import servermanager, simple  # noqa: E402
from probing import report  # noqa: E402

extended = hasattr(servermanager.VectorProperty.SetData, "__wrapped__")
report(files=[servermanager.__file__, simple.__file__], extended=extended)
