"""What the scripts in this folder share."""

import re
import sys
from pathlib import Path

from paraview import simple as pv

from lma_filters.paraview.figure import fit_camera, grid_layout


def arrange(views, columns, size=(1300, 700)):
    """`views` are (view, what it shows, its caption)."""
    for view, _, caption in views:
        text = pv.Show(pv.Text(registrationName=caption, Text=caption), view)
        text.Color, text.FontSize = [0, 0, 0], 16
    layout = grid_layout([view for view, _, _ in views], columns, "Example", size)
    for view, source, _ in views:
        fit_camera(view, source)
    return layout


def save(layout):
    """Write the calling script's state, beside it or in the folder given as its argument."""
    script = Path(sys.argv[0]).resolve()
    state = Path(sys.argv[1] if sys.argv[1:] else script.parent) / f"{script.stem}.pvsm"
    pv.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    pv.SaveState(str(state))
    # Domains only repeat what ParaView knows already, and are two thirds of the file.
    text = re.sub(r"(?s)\n *<Domain [^>]*?(/>|[^/]>.*?</Domain>)", "", state.read_text("utf-8"))
    state.write_text(re.sub(r"\n +", "\n", text), "utf-8")
    if sys.argv[1:]:
        pv.SaveScreenshot(str(state.with_suffix(".png")), layout)
