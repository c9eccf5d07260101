"""What the macros do with a result: play a mode, plot its phase portrait, and save it."""

from __future__ import annotations

import math
import os
import re
from datetime import datetime
from pathlib import Path
from typing import Any

from paraview import servermanager, simple

from ..errors import LMAError
from ..pipeline.sources.result_reader import port_of
from ..results.legend import Legend, component_title
from . import charts, colours
from .displays import displays_in, is_ours, ports_of, shown_in, source_of
from .figure import blank_view, fit_camera, grid_layout, selected_modes, square_range
from .running import say

_FRAMES_A_PERIOD, _MOST_REFINEMENT = 24, 8
_SIZE = (1200, 700)


def _shown_array(source: Any, legend: Legend) -> str:
    """Return the mode's array that the active view shows, or else the one that Mode names."""
    view = simple.GetActiveView()
    for display, own, port in shown_in(view.SMProxy) if view else ():
        if own == source.SMProxy and port == 0 and display.GetProperty("ColorArrayName"):
            name = servermanager._getPyProxy(display).ColorArrayName[1] or ""
            name = re.sub("_(Im|Magnitude|Phase)$", "_Re", name)
            if name in legend["fields"] and not name.endswith("_Power"):
                return name
    mode = source.SMProxy.GetProperty("Mode").GetUncheckedElement(0)
    own_modes = (n for n, field in legend["fields"].items() if field["is_own"])
    return next((n for n in own_modes if legend["fields"][n]["mode"] == mode), legend["first"])


def _tracer_like(source: Any) -> Any:
    """Return a Lagrangian Tracer whose particles are those of a decomposition."""
    tracer = simple.LagrangianTracer(registrationName="Particles", Input=source.Input)
    for name in tracer.ListProperties():
        own, theirs = (proxy.SMProxy.GetProperty(name) for proxy in (tracer, source))
        if None not in (own, theirs) and name not in ("Input", "EstimateError"):
            own.Copy(theirs)
    tracer.UpdateVTKObjects()
    tracer.UpdatePipelineInformation()
    return tracer


def _moving_mesh(source: Any, frame: str) -> Any:
    """Return the source whose points move as those of the modes' frame did, or else None."""
    if frame not in ("mesh", "material"):
        return None
    if source.SMProxy.GetProperty("Input") is None:
        flow = _flow_beside(source) if frame == "mesh" else None
    elif frame == "material":
        is_traced = source.Input.FieldData.GetArray("LMA_Traced") is not None
        return source.Input if is_traced else _tracer_like(source)
    else:  # With these settings the modes' points are not the input's own, at its own times.
        names = ("Seeds", "SeedResolution", "SeedBounds", "Cycle")
        is_own = not any(getattr(source, name, None) for name in names)
        is_own &= getattr(source, "Displacement", [None, "None"])[1] in (None, "", "None")
        flow = source.Input if is_own and _has_steps(source.Input) else None
    if flow is None:
        say(
            "The mode plays on the mesh as it is at the start. To see the points move, give the "
            "new Modal Reconstruction a Moving Mesh with Change Input."
        )
    return flow


def _has_steps(source: Any) -> bool:
    """A filter has no list of times, but passes on that of its input."""
    while (times := source.SMProxy.GetProperty("TimestepValues")) is None:
        if not (source := getattr(source, "Input", None)) or not hasattr(source, "SMProxy"):
            return False
    return bool(times.GetNumberOfElements() > 1)


def _flow_beside(saved: Any) -> Any:
    """Return the one series in the pipeline with as many points as some saved modes, if any."""
    count = saved.GetDataInformation().GetNumberOfPoints()
    flows = [
        source
        for source in simple.GetSources().values()
        if source.SMProxy.GetProperty("Input") is None
        and _has_steps(source)
        and source.GetDataInformation().GetNumberOfPoints() == count
    ]
    return flows[0] if len(flows) == 1 else None


def animate(source: Any = None) -> Any:
    """Set up the mode that is shown as a time series, in a new layout, and return that series.

    It lies on the moving mesh or on the particles, with the mode's caption and component. The
    colours are symmetric, and stay the same throughout.
    """
    source, legend = selected_modes(source)
    field = legend["fields"][_shown_array(source, legend)]
    course, moving = legend["courses"][field["mode"] - 1], _moving_mesh(source, legend["frame"])
    series = simple.ModalReconstruction(
        registrationName=f"Mode {field['mode']}",
        Input=source,
        Modes=field["mode"],
        OmitMean=1,
        Refinement=min(math.ceil(_FRAMES_A_PERIOD / max(course["period"], 1)), _MOST_REFINEMENT),
        **{"MovingMesh": moving} if moving else {},
    )
    series.UpdatePipelineInformation()
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    scene.AnimationTime = legend["start"]
    series.UpdatePipeline(scene.AnimationTime)
    if field["quantity"] not in series.PointData.keys():  # noqa: SIM118
        raise LMAError("The mode cannot be played. Mend the new Modal Reconstruction's error.")

    display = simple.Show(series, view := blank_view())
    # The cells between particles are soon tangled.
    on_particles = moving is not None and legend["frame"] == "material"
    display.SetRepresentationType("Points" if on_particles else "Surface")
    display.PointSize = 4
    colours.light(display, source)
    table = colours.colour_by(display, view, field["quantity"])
    colours.style(table, bar := simple.GetScalarBar(table, view), True, field["component"])
    end = field["ranges"][field["component"]][1] * (course["peak"] or 1)
    table.RescaleTransferFunction(-end, end)
    bar.Title, bar.ComponentTitle = field["caption"], component_title(field, field["component"])
    grid_layout([view], 1, f"Mode {field['mode']}", _SIZE)
    fit_camera(view, source, None if on_particles else legend["focus"] or None)
    simple.SetActiveView(view)
    simple.Render(view)
    return series


def play() -> None:
    """Animate the mode once, in its own view alone. ParaView would draw those of all tabs."""
    animate()
    scene = simple.GetAnimationScene()
    views, scene.ViewModules = list(scene.ViewModules), [simple.GetActiveView()]
    start = scene.AnimationTime
    try:
        scene.Play()
    finally:
        scene.ViewModules, scene.AnimationTime = views, start


def phase_portrait(source: Any = None) -> Any:
    """Plot the shown mode's coefficient against its partner's in a new layout, and return the view.

    A complex mode's partner is its own imaginary part. LPOD's leading modes are taken in pairs.
    """
    source, legend = selected_modes(source)
    name = _shown_array(source, legend)
    kind, mode = name.partition("_")[0], legend["fields"][name]["mode"]
    pair = [mode, mode]
    if kind == "LPOD":
        if len(numbers := legend["leading"]) < 2:
            raise LMAError("A phase portrait takes two modes that vary in time. Raise Modes.")
        place = min(numbers.index(mode) // 2 * 2 if mode in numbers else 0, len(numbers) - 2)
        pair = numbers[place : place + 2]
    parts = [("", "")] * 2 if kind == "LPOD" else [("_Re", "real"), ("_Im", "imaginary")]
    x, y = (f"{kind}_{n:03d}{ending}" for n, (ending, _) in zip(pair, parts, strict=True))
    titles = [
        f"Coefficient of mode {n}" + f", {word} part" * bool(word)
        for n, (_, word) in zip(pair, parts, strict=True)
    ]
    table = simple.OutputPort(source, ports_of(source.SMProxy).index("Coefficients"))
    view = charts.new_chart(source, table.Port)
    display = simple.GetDisplayProperties(table, view).SMProxy
    charts.show_series(display, x, [y], line=True, markers=False)
    charts.label_axes(view.SMProxy, titles[0], titles[1], log=False, legend=False)
    square_range(view, 1.15 * max(legend["courses"][n - 1]["peak"] for n in pair) or 1)
    grid_layout([view], 1, "Phase portrait", _SIZE)
    simple.SetActiveView(view)
    simple.Render(view)
    return view


def _folder_of(source: Any) -> Path:
    """Return the folder of the file that a pipeline starts from, or else the working folder."""
    while getattr(upper := getattr(source, "Input", None), "SMProxy", None):
        source = upper
    listed = filter(
        None, map(source.SMProxy.GetProperty, ("FileName", "FileNames", "CaseFileName"))
    )
    name = next((prop.GetElement(0) for prop in listed if prop.GetNumberOfElements()), None)
    folder = Path(name or "").parent
    return folder if servermanager.ActiveConnection.IsRemote() else folder.absolute()


def save(source: Any = None, path: str | os.PathLike[str] | None = None) -> Any:
    """Save a filter's result, by default the active one's and beside its data. Return its reader.

    The reader takes the filter's place in all views and as an input, so a state that is saved
    afterwards opens without computing it again.
    """
    source = source or simple.GetActiveSource()
    if source is None or not is_ours(source.SMProxy) or not source.SMProxy.GetProperty("Input"):
        raise LMAError(
            "Select a filter of Lagrangian Modal Analysis in the pipeline browser first."
        )
    # The milliseconds keep apart the results that a script saves in a row.
    name = f"{source.GetXMLName()}_{datetime.now():%Y-%m-%d_%H%M%S_%f}"[:-3]
    file = Path(path or _folder_of(source) / name)
    file = file if file.suffix == ".lma" else file.with_name(f"{file.name}.lma")
    writer = simple.CreateWriter(str(file), simple.OutputPort(source, 0))
    writer.UpdatePipeline()
    writer.UpdatePropertyInformation()
    if not writer.SMProxy.GetProperty("Written").GetElement(0):
        raise LMAError("To save it in another place, choose File → Save Data and the type *.lma.")
    reader = simple.OpenDataFile(str(file), registrationName=file.name)
    if (mode := source.SMProxy.GetProperty("Mode")) is not None:
        reader.Mode = mode.GetUncheckedElement(0)
    _hand_over(source, reader)
    simple.SetActiveSource(reader)
    simple.RenderAllViews()
    say(f"The result is saved as '{file}', and is now shown from there.")
    return reader


def _hand_over(source: Any, reader: Any) -> None:
    """Connect the reader to the displays and the filters that a source feeds."""
    ports = [0, *map(port_of, ports_of(source.SMProxy)[1:])]
    views, filters = simple.GetViews(), simple.GetSources().values()
    users = [d for v in views for d in displays_in(v.SMProxy) if source_of(d)[0] == source.SMProxy]
    for user in (*users, *(each.SMProxy for each in filters)):
        inputs = [p for p in servermanager.PropertyIterator(user) if p.IsA("vtkSMInputProperty")]
        for prop in inputs:
            for index in range(prop.GetNumberOfProxies()):
                if prop.GetProxy(index) == source.SMProxy:
                    port = ports[prop.GetOutputPortForConnection(index)]
                    prop.SetInputConnection(index, reader.SMProxy, port)
        user.UpdateVTKObjects()
