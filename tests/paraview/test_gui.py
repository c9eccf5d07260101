"""Drives the real GUI through its menus and buttons, with ParaView's own event player."""

import json
import re
import shutil
from xml.etree import ElementTree

import meshes
import numpy as np
import pytest
from flows import snapshot, vortex, wobble
from paraview_runner import ROOT, SCRIPTS, TROUBLE

from lma_filters.jobs.writers import write_index, write_mesh

pytestmark = pytest.mark.paraview("paraview")

PANEL = "propertiesDock/propertiesPanel"
FIELDS = (
    f"{PANEL}/scrollArea/qt_scrollarea_viewport/scrollAreaWidgetContents/PropertiesFrame/ProxyPanel"
)
BROWSER = "pipelineBrowserDock/pipelineBrowser"
APPLY = [(f"{PANEL}/Accept", "activate", "")]


def menu(name, item, submenu=""):
    return [("menubar", "activate", name), (f"menubar/{name}{submenu}", "activate", item)]


def macro(name):
    return menu("menu_Macros", name)


def with_file(action, dialog, path):
    return [*menu("menu_File", action), (dialog, "filesSelected", str(path))]


def add_filter(name, on_reader=True):
    selection = [(BROWSER, "currentChanged", "/0/0|0")] * on_reader
    return selection + menu("menuFilters", name, "/Lagrangian Modal Analysis")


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
    return done.stdout


def typed(name, text, widget=""):
    return [(f"{FIELDS}/{name}/{widget or name}", "set_string", text)]


def chosen(name, text):
    return [(f"{FIELDS}/{name}/ComboBox", "activated", text)]


def ticked(name):
    return [(f"{FIELDS}/{name}/CheckBox", "set_boolean", "true")]


@pytest.fixture(scope="module")
def macros(user):
    settings = user.home / "config" / "ParaView"
    for name in ("look.py", "record.py"):
        shutil.copy(SCRIPTS / name, settings / "Macros")
    (ini,) = settings.glob("ParaView*.ini")
    ini.write_text("[General]\nGeneralSettings.ShowWelcomeDialog=false\n" + ini.read_text())


@pytest.fixture(scope="module")
def session(user, macros, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gui")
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
            events += typed("Modes", "3", "LineEdit0") + typed("StartTime", "2.5")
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
        (2, "LPOD", "LPOD_002"),
        (3, "LDMD", "LDMD_002_Re"),
    ],
)
def test_apply_colours_the_mesh_by_the_leading_result(session, look, source, colour):
    """The vortex never turns round, so its first mode is the mean."""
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
    assert "Walls=['all']" in (session[0] / "trace.py").read_text().replace(" ", "")


def test_python_trace_records_a_script_that_runs(session, user):
    made = user.script("recorded.py", session[0] / "trace.py")["made"]
    assert made["FTLE"] == ["FTLE", "Valid"] and "Displacement" in made["LagrangianTracer"]
    assert "LDMD_003_Re" in made["LDMD"] and "LDMD_004_Re" not in made["LDMD"]


def test_the_tutorial(user, macros, tmp_path):
    wake, look = ROOT / "example_states" / "data" / "wake.pvd", macro("look")
    tabs = "centralwidget/MultiViewWidget/CoreWidget/qt_tabwidget_tabbar"
    pause = [("menubar", "pause", "1500")]  # A timer makes the picture the active view again.
    first_tab = [(tabs, "set_tab_with_text", "Layout #1")]
    select_ftle = [(BROWSER, "currentChanged", "/0/0/1|0")]
    to_the_end = [("VCRToolbar/actionVCRLastFrame", "activate", "")]
    colour = [("variableToolbar/displayColor/Variables", "activated", "FTLE_Error")]
    window = typed("Duration", "5") + chosen("Direction", "Backward")
    ridges = add_filter("Ridges", False) + typed("MinimumValue", "0.35")
    steps = [
        with_file("actionFileOpen", "FileOpenDialog", wake) + APPLY,
        add_filter("LDMD") + chosen("Frame", "Mesh") + APPLY + pause,
        typed("Mode", "3", "IntRangeWidget/LineEdit"),
        macro("LMA Figure"),
        first_tab + add_filter("ModalReconstruction", False) + typed("Modes", "2") + APPLY,
        add_filter("FTLE") + window + typed("SeedResolution", "600") + APPLY,
        ticked("Sliding") + APPLY + ridges + APPLY,
        to_the_end + select_ftle + ticked("EstimateError") + APPLY + colour,
    ]
    output = play(user, tmp_path, [event for step in steps for event in step + look])
    seen = [json.loads((tmp_path / f"look{i}.active").read_text()) for i in range(len(steps))]
    assert [view["steps"] for view in seen] == [100] * 8
    assert re.fullmatch(r"Mode 2, f = 0\.149 ± 0\.001\d*, 3\.7 %", *seen[1]["captions"])
    assert [view["captions"] for view in seen[2:]] == [
        ["Mode 3, f = 0.25, 0.57 %"],
        ["Mode 1, f = 0, 95.1 %"],
        ["U"],
        ["FTLE from t = 40 back to 35"],
        ["FTLE from t = 5.6 back to 0.6"],
        ["FTLE_Error from t = 40 back to 35"],
    ]
    assert seen[6]["sources"] == ["FTLE", "Ridges"] and "The mesh limits it" in output


def test_loads_and_the_mean_cycle(user, macros, tmp_path):
    spring, look = ROOT / "example_states" / "data" / "spring_gaining.pvd", macro("look")
    pause = [("menubar", "pause", "1500")]
    loads = [(f"{FIELDS}/Loads/ArraySelectionWidget", "setCheckState", "1.0,2")]
    steps = [
        with_file("actionFileOpen", "FileOpenDialog", spring) + APPLY + add_filter("PhaseAverage"),
        APPLY + pause,
        add_filter("LDMD") + chosen("Frame", "Mesh") + APPLY + pause,
        loads + APPLY,
    ]
    events = [event for step in steps for event in step + look]
    output = play(user, tmp_path, events)
    looks = [json.loads((tmp_path / f"look{i}.json").read_text()) for i in range(len(steps))]
    active = [json.loads((tmp_path / f"look{i}.active").read_text()) for i in range(len(steps))]
    charts = [{(s["source"], s["x"], *s["y"]) for s in seen if s["port"] == 1} for seen in looks]
    assert (active[0]["steps"], active[1]["steps"]) == (61, 10) and output.count("Cycle is 5.") == 1
    assert charts[1] == {("PhaseAverage", "Cycle", "Distance")}
    assert ("LDMD", "Frequency", "EnergyFraction") in charts[2]
    assert ("LDMD", "PowerRank", "Power") in charts[3]
    assert re.match(r"Mode 2, f = 0\.1[78].*, power \+0\.0", *active[3]["captions"])


def test_dye_and_residence_time(user, macros, tmp_path):
    wake, look = ROOT / "example_states" / "data" / "wake.pvd", macro("look")
    steps = [
        with_file("actionFileOpen", "FileOpenDialog", wake)
        + APPLY
        + add_filter("LagrangianTracer")
        + typed("ReleaseInterval", "15")
        + APPLY,
        [("VCRToolbar/actionVCRLastFrame", "activate", "")],
        add_filter("ResidenceTime") + APPLY + [("menubar", "pause", "1500")],
    ]
    play(user, tmp_path, [event for step in steps for event in step + look])
    counts = []
    for step in (0, 1):
        (caption,) = json.loads((tmp_path / f"look{step}.active").read_text())["captions"]
        shown = json.loads((tmp_path / f"look{step}.json").read_text())
        found = re.fullmatch(r"Age: (\d+) of (\d+) particles .*", caption.replace(",", ""))
        assert {
            "source": "LagrangianTracer",
            "port": 0,
            "colour": "Age",
            "points": int(found[1]),
        } in shown
        counts.append(int(found[2]))
    assert counts[1] == 3 * counts[0]
    shown = json.loads((tmp_path / "look2.json").read_text())
    own = [seen.get("colour") or seen["x"] for seen in shown if seen["source"] == "ResidenceTime"]
    assert sorted(own) == ["ResidenceTime", "Time"]


def test_a_good_apply_after_a_failed_one_gives_the_same_picture(user, macros, tmp_path):
    wake = ROOT / "example_states" / "data" / "wake.pvd"
    events = with_file("actionFileOpen", "FileOpenDialog", wake) + APPLY + add_filter("LDMD")
    events += chosen("Frame", "Mesh") + typed("Duration", "1000") + APPLY
    output = play(user, tmp_path, events + typed("Duration", "") + APPLY + macro("look"))
    seen = json.loads((tmp_path / "look0.json").read_text())
    mesh, spectrum, coefficients = sorted(seen, key=lambda entry: entry["port"])
    assert output.count("LDMD: Duration is 1000") == 1 and mesh["colour"] == "LDMD_002_Re"
    assert (spectrum["x"], spectrum["y"]) == ("Frequency", ["EnergyFraction"])
    assert coefficients["x"] == "Time"
