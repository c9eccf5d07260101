"""Drives the real GUI through its menus and buttons, with ParaView's own event player."""

import json
import shutil
from xml.etree import ElementTree

import meshes
import numpy as np
import pytest
from flows import snapshot, vortex, wobble
from paraview_runner import SCRIPTS, TROUBLE

from lma_filters.io.writers import write_index, write_mesh

pytestmark = pytest.mark.paraview("paraview")

PANEL = "propertiesDock/propertiesPanel"
FIELDS = (
    f"{PANEL}/scrollArea/qt_scrollarea_viewport/scrollAreaWidgetContents/PropertiesFrame/ProxyPanel"
)
APPLY = [(f"{PANEL}/Accept", "activate", "")]


def menu(name, item, submenu=""):
    return [("menubar", "activate", name), (f"menubar/{name}{submenu}", "activate", item)]


def macro(name):
    return menu("menu_Macros", name)


def with_file(action, dialog, path):
    return [*menu("menu_File", action), (dialog, "filesSelected", str(path))]


def add_filter(name):
    select_reader = ("pipelineBrowserDock/pipelineBrowser", "currentChanged", "/0/0|0")
    return [select_reader, *menu("menuFilters", name, "/Lagrangian Modal Analysis")]


def play(user, folder, events, *options):
    root = ElementTree.Element("pqevents")
    for widget, command, arguments in events:
        name = "pqClientMainWindow/" + widget
        ElementTree.SubElement(root, "pqevent", object=name, command=command, arguments=arguments)
    ElementTree.ElementTree(root).write(folder / "events.xml")
    arguments = [f"--test-script={folder / 'events.xml'}", "--exit", *options]
    # Plain `paraview`, which must load the plugin by itself.
    done = user.run("paraview", *arguments, LMA_LOOKS=str(folder))
    assert done.returncode == 0, done.stdout
    assert not any(word in done.stdout for word in (*TROUBLE, "warning: In")), done.stdout


@pytest.fixture(scope="module")
def session(user, tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("gui"), user.home / "config" / "ParaView"
    for name in ("look.py", "record.py"):
        shutil.copy(SCRIPTS / name, settings / "Macros")
    (ini,) = settings.glob("ParaView*.ini")
    ini.write_text("[General]\nGeneralSettings.ShowWelcomeDialog=false\n" + ini.read_text())
    steps = [
        (t, write_mesh(snapshot(meshes.curvilinear(41), t, wobble, U=vortex), folder / f"step{i}"))
        for i, t in enumerate(np.linspace(0, 10, 41).tolist())
    ]
    write_index(steps, folder / "flow.pvd")

    events = [
        *macro("record"),
        *with_file("actionFileOpen", "FileOpenDialog", folder / "flow.pvd"),
        *APPLY,
    ]
    for name in ("LagrangianTracer", "FTLE", "LPOD", "LDMD"):
        events += add_filter(name)
        if name == "FTLE":
            events += [(f"{FIELDS}/Walls/ArraySelectionWidget", "setCheckState", "0.0,2")]
        if name == "LDMD":
            events += [(f"{FIELDS}/Modes/LineEdit0", "set_string", "3")]
            events += [(f"{FIELDS}/StartTime/StartTime", "set_string", "2.5")]
        events += APPLY + macro("look")
    events += macro("record") + macro("LMA Figure") + macro("look")
    events += with_file(
        "actionFileSaveServerState", "FileSaveServerStateDialog", folder / "saved.pvsm"
    )
    play(user, folder, events)
    play(user, folder, macro("look"), f"--state={folder / 'saved.pvsm'}")
    return folder, [json.loads(path.read_text()) for path in sorted(folder.glob("look*.json"))]


@pytest.mark.parametrize(
    ("look", "source", "colour"),
    [
        (0, "LagrangianTracer", "U"),
        (1, "FTLE", "FTLE"),
        (2, "LPOD", "LPOD_001"),
        (3, "LDMD", "LDMD_001_Re"),
    ],
)
def test_apply_colours_the_mesh_by_the_leading_result(session, look, source, colour):
    assert {"source": source, "port": 0, "colour": colour, "points": 41**2} in session[1][look]


def test_tables_open_as_charts(session):
    charts = {
        (seen["source"], seen["port"]): (seen["x"], seen["y"])
        for seen in session[1][3]
        if "x" in seen
    }
    assert charts["LPOD", 1] == ("Mode", ["EnergyFraction"])
    assert charts["LDMD", 1] == ("Frequency", ["EnergyFraction"])
    assert charts["LDMD", 2] == ("Time", ["LDMD_001_Re", "LDMD_002_Re", "LDMD_003_Re"])


def test_the_macro_lays_out_the_figure(session):
    shown = [seen.get("colour") or seen["x"] for seen in session[1][4] if seen["source"] == "LDMD"]
    assert {"LDMD_001_Re", "LDMD_002_Re", "LDMD_003_Re", "Frequency", "RitzReal"} <= set(shown)


def test_the_saved_state_reopens_as_it_was(session):
    before, after = ({json.dumps(seen) for seen in look} for look in session[1][4:])
    assert after == before


def test_walls_are_boxes_to_tick(session):
    assert "fTLE1.Walls = ['all']" in (session[0] / "trace.py").read_text()


def test_python_trace_records_a_script_that_runs(session, user):
    made = user.script("recorded.py", session[0] / "trace.py")["made"]
    assert made["FTLE"] == ["FTLE", "Valid"] and "Displacement" in made["LagrangianTracer"]
    assert "LDMD_003_Re" in made["LDMD"] and "LDMD_004_Re" not in made["LDMD"]
