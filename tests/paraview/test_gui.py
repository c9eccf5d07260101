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

from lma_filters.results.writers import write_index, write_mesh

pytestmark = pytest.mark.paraview("paraview")

PANEL = "propertiesDock/propertiesPanel"
FIELDS = (
    f"{PANEL}/scrollArea/qt_scrollarea_viewport/scrollAreaWidgetContents/PropertiesFrame/ProxyPanel"
)
BROWSER = "pipelineBrowserDock/pipelineBrowser"
APPLY = [(f"{PANEL}/Accept", "activate", "")]
PAUSE = [("menubar", "pause", "1500")]  # A timer makes the picture the active view again.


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
    for widget, command, arguments in advanced(False) + events:  # ParaView remembers that button.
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


def mode(number):
    return typed("Mode", str(number), "IntRangeWidget/LineEdit")


def advanced(shown=True):
    return [(f"{PANEL}/SearchBox/AdvancedButton", "set_boolean", str(shown).lower())]


def looks_in(folder):
    """What was on screen at each look, and what the active view showed."""
    stems = [folder / f"look{i}" for i in range(len(list(folder.glob("look*.json"))))]
    return ([json.loads(s.with_suffix(e).read_text()) for s in stems] for e in (".json", ".active"))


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
            events += advanced()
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
    assert "Walls=['all']" in (session[0] / "trace.py").read_text().replace(" ", "")


def test_python_trace_records_a_script_that_runs(session, user):
    made = user.script("recorded.py", session[0] / "trace.py")["made"]
    assert made["FTLE"] == ["FTLE", "Valid"] and "Displacement" in made["LagrangianTracer"]
    assert "LDMD_003_Re" in made["LDMD"] and "LDMD_004_Re" not in made["LDMD"]


def test_the_tutorial(user, macros, tmp_path):
    wake, look = ROOT / "example_states" / "data" / "wake.pvd", macro("look")
    tabs = "centralwidget/MultiViewWidget/CoreWidget/qt_tabwidget_tabbar"
    first_tab = [(tabs, "set_tab_with_text", "Layout #1")]
    select_ftle = [(BROWSER, "currentChanged", "/0/0/2|0")]
    to_the_end = [("VCRToolbar/actionVCRLastFrame", "activate", "")]
    colour = [("variableToolbar/displayColor/Variables", "activated", "FTLE_Error")]
    window = typed("Duration", "5") + chosen("Direction", "Backward")
    steps = [
        with_file("actionFileOpen", "FileOpenDialog", wake) + APPLY,
        add_filter("LDMD") + chosen("Frame", "Mesh") + APPLY + PAUSE,
        mode(3),
        macro("LMA Figure"),
        macro("LMA Animate"),
        first_tab + add_filter("FTLE") + window + typed("SeedResolution", "600") + APPLY,
        ticked("Sliding") + APPLY + add_filter("Ridges", False) + APPLY,
        to_the_end + select_ftle + ticked("EstimateError") + APPLY + colour,
    ]
    output = play(user, tmp_path, [event for step in steps for event in step + look])
    shown, seen = looks_in(tmp_path)
    assert [view["steps"] for view in seen[:4]] == [100] * 4 and seen[4]["steps"] == 199
    # The modes after the mean hold 4.9 % of the energy, and the shedding 3.7 %.
    shedding = r"Mode 2, f = 0\.149 ± 0\.001\d*, 7[4-7]\.?\d? % of the fluctuations"
    for step in (1, 3, 4):
        assert re.fullmatch(shedding, *seen[step]["captions"])
        assert seen[step]["component"] == "(U, Y)" and sum(seen[step]["range"]) == 0
    assert seen[2]["captions"][0].startswith("Mode 3, f = 0.25, 1")
    assert seen[3]["scales"][0] == pytest.approx(seen[3]["scales"][1], rel=0.01)
    assert seen[4]["sources"] == ["ModalReconstruction"]
    assert seen[5]["captions"] == ["FTLE from t = 40 back to 35"]
    assert seen[6]["captions"] == ["FTLE from t = 5.6 back to 0.6"]
    assert seen[7]["captions"] == ["FTLE_Error from t = 40 back to 35"]
    assert seen[6]["sources"] == ["FTLE", "Ridges"] and "The mesh limits it" in output
    assert "LDMD_001_Re" not in [name for each in shown[1] for name in each.get("y", ())]
    assert {f"LDMD_00{n}_Re" for n in range(2, 6)} <= {each.get("colour") for each in shown[3]}
    assert "LDMD_001_Re" not in [each.get("colour") for each in shown[3]]


def test_colours_follow_the_mode_and_the_arrays(user, macros, tmp_path):
    spring = ROOT / "example_states" / "data" / "spring_gaining.pvd"
    steps = [
        with_file("actionFileOpen", "FileOpenDialog", spring) + APPLY,
        add_filter("LPOD") + chosen("Frame", "Mesh") + ticked("SubtractMean") + APPLY + PAUSE,
        mode(2) + mode(1),
        typed("Modes", "4", "LineEdit0") + APPLY,
        mode(4) + advanced() + chosen("Array2", "p") + APPLY,
        typed("Modes", "2", "LineEdit0") + APPLY,
        macro("LMA Portrait"),
    ]
    play(user, tmp_path, [event for step in steps for event in step + macro("look")])
    shown, seen = looks_in(tmp_path)
    assert seen[1]["range"] == seen[2]["range"] == pytest.approx(seen[3]["range"])
    assert [sum(view["range"]) for view in seen[1:6]] == [0] * 5
    assert [view["bars"] for view in seen[1:6]] == [1] * 5
    for step, name in ((4, "LPOD_004_U"), (5, "LPOD_002_U")):
        assert name in [each.get("colour") for each in shown[step]]
        assert seen[step]["captions"][0].startswith(f"Mode {name[7]},")
    portrait = {"x": "LPOD_001", "y": ["LPOD_002"], "title": "Coefficient of mode 1"}
    assert {"source": "LPOD", "port": 2, **portrait} in shown[6]


def test_a_saved_result_opens_as_it_was(user, macros, tmp_path):
    data = shutil.copytree(ROOT / "example_states" / "data" / "wake", tmp_path / "wake").parent
    wake, state = shutil.copy(ROOT / "example_states" / "data" / "wake.pvd", data), data / "s.pvsm"
    events = with_file("actionFileOpen", "FileOpenDialog", wake) + APPLY + add_filter("LDMD")
    events += chosen("Frame", "Mesh") + APPLY + PAUSE + macro("look") + macro("LMA Save")
    events += macro("look") + with_file(
        "actionFileSaveServerState", "FileSaveServerStateDialog", state
    )
    play(user, tmp_path, events)
    (saved,) = data.glob("LDMD_*.lma")
    for step in sorted((data / "wake").iterdir())[1:]:  # A state that read them again would fail.
        step.write_bytes(b"")
    play(user, tmp_path, macro("look"), f"--state={state}")
    events = with_file("actionFileOpen", "FileOpenDialog", saved) + APPLY + PAUSE + macro("look")
    for step in (mode(3), macro("LMA Figure"), macro("LMA Portrait")):
        events += step + macro("look")
    assert "The rank is" in play(user, tmp_path, events)

    shown, seen = looks_in(tmp_path)
    assert {each["source"] for each in shown[1]} == {"userResultReader"}
    alike = [sorted(json.dumps({**each, "source": ""}) for each in look) for look in shown[:4]]
    assert alike[1:] == alike[:1] * 3
    assert [view["captions"] for view in seen[1:4]] == [seen[0]["captions"]] * 3
    assert seen[4]["captions"][0].startswith("Mode 3, f = 0.25")
    assert "RitzReal" in [each.get("x") for each in shown[5]]
    assert ("LDMD_002_Re", ["LDMD_002_Im"]) in [(each.get("x"), each.get("y")) for each in shown[6]]


def test_loads_and_the_mean_cycle(user, macros, tmp_path):
    spring, look = ROOT / "example_states" / "data" / "spring_gaining.pvd", macro("look")
    loads = [(f"{FIELDS}/Loads/ArraySelectionWidget", "setCheckState", "1.0,2")]
    steps = [
        with_file("actionFileOpen", "FileOpenDialog", spring) + APPLY + add_filter("PhaseAverage"),
        APPLY + PAUSE,
        add_filter("LDMD") + chosen("Frame", "Mesh") + APPLY + PAUSE,
        advanced() + loads + APPLY,
    ]
    events = [event for step in steps for event in step + look]
    output = play(user, tmp_path, events)
    looks, active = looks_in(tmp_path)
    charts = [{(s["source"], s["x"], *s["y"]) for s in seen if s["port"] == 1} for seen in looks]
    assert (active[0]["steps"], active[1]["steps"]) == (61, 10) and output.count("Cycle is 5.") == 1
    assert charts[1] == {("PhaseAverage", "Cycle", "Distance")}
    assert ("LDMD", "Frequency", "EnergyFraction") in charts[2]
    assert ("LDMD", "PowerRank", "Power") in charts[3]
    assert all("Force" not in name for seen in looks[3] for name in seen.get("y", ()))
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
        add_filter("ResidenceTime") + APPLY + PAUSE,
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
