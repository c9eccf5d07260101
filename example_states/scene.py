"""What the scripts in this folder share."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from paraview import simple as pv

import lma_filters
from lma_filters.paraview.figure import fit_camera, grid_layout

OURS = [algorithm.__name__ for algorithm in lma_filters.algorithms()]
VERSIONED = ("ColorSpace", "RGBPoints")  # Their defaults differ from one ParaView to the next.
ROOT = Path(__file__).resolve().parents[1]


def open_data(name):
    return pv.OpenDataFile(str(ROOT / "example_states" / "data" / name), registrationName=name)


def arrange(views, columns, size=(1300, 700), bounds=None, charts=()):
    """`views` are (view, what it shows, its caption). Any `charts` come after them."""
    for view, _, caption in views:
        text = pv.Show(pv.Text(registrationName=caption, Text=caption), view)
        text.Color, text.FontSize, text.WindowLocation = [0, 0, 0], 14, "Lower Left Corner"
    layout = grid_layout([*(view for view, _, _ in views), *charts], columns, "Example", size)
    for view, source, _ in views:
        fit_camera(view, source, bounds)
        view.CameraParallelScale *= 1 + 30 / view.ViewSize[1]  # Room for the caption.
    return layout


def prune(state):
    """Drop domains and default values, which ParaView knows already: nine tenths of the file."""
    tree, session = ElementTree.parse(state), pv.servermanager.ActiveConnection.Session
    for saved in tree.iterfind("*/Proxy"):
        proxy = session.GetRemoteObject(int(saved.get("id")))
        for entry in saved.findall("Property"):
            live = proxy.GetProperty(entry.get("name"))
            for domain in entry.findall("Domain"):
                if not domain.findall("Proxy"):
                    entry.remove(domain)
            plain = live.IsA("vtkSMVectorProperty") and proxy.GetXMLName() not in OURS
            if plain and live.IsValueDefault() and entry.get("name") not in VERSIONED:
                saved.remove(entry)
    for links in tree.iterfind("*/Links"):  # ParaView 6 warns of each camera link of 5.11's.
        links.clear()
    for element in tree.iterfind(".//Element[@value]"):  # The plugin sets the variable.
        element.set(
            "value", element.get("value").replace(f"{ROOT}/example_states", "$LMA_EXAMPLES")
        )
    ElementTree.indent(tree, " ")
    tree.write(state, encoding="utf-8")


def save(layout):
    """Write the calling script's state, beside it or in the folder given as its argument."""
    script = Path(sys.argv[0]).resolve()
    state = Path(sys.argv[1] if sys.argv[1:] else script.parent) / f"{script.stem}.pvsm"
    pv.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    pv.SaveState(str(state))
    prune(state)
    if sys.argv[1:]:
        pv.SaveScreenshot(str(state.with_suffix(".png")), layout)
