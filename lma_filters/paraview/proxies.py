"""The algorithms as ParaView proxies. The plugin file imports everything from here."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from paraview.util.vtkAlgorithm import smhint, smproperty, smproxy
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

import lma_filters

from ..adapter.blocks import array_widths, blocks, boundary_names
from ..pipeline.filter import Filter
from ..pipeline.properties import (
    ArrayList,
    ArrayName,
    ArrayNames,
    Component,
    FileNames,
    Names,
    Property,
    VelocityNames,
    Weights,
    properties,
)
from ..pipeline.sources.file_reader import CFNetCDFReader, FileReader, PIVReader, TrackReader
from ..pipeline.sources.result_reader import ResultReader
from ..readers.listening import producers
from ..results.legend import Legend, legend_of
from ..series.source import CellArrayName, PointArrayName
from ..settings import MESH_DISPLACEMENT
from . import observers, scripting
from .panel import COMPONENTS, DISPLACEMENT_CHOICES, body_xml, further_lists, hints_xml
from .processes import paraview_communicator
from .running import in_gui, last_cancel, own_progress, say
from .writer import writer_proxy

paraview_plugin_name = "LagrangianModalAnalysis"
paraview_plugin_version = lma_filters.__version__


def _selector(slot: str, unset: str, apply: Callable[[Any, dict[str, Any]], None]) -> Any:
    """Return the command of a drop-down list."""

    def select(self: Any, index: int, port: int, bare: int, where: int, name: Any) -> None:
        on_cells = where == vtkDataObject.FIELD_ASSOCIATION_CELLS
        kind = CellArrayName if on_cells else str if bare else PointArrayName
        _remember(self, slot, None if name in (None, "", unset) else kind(name), apply)

    return select


def _remember(self: Any, slot: str, value: Any, apply: Callable[..., None]) -> None:
    """Several widgets feed one property, and a state sets them in any order."""
    chosen = vars(self).setdefault("_chosen", {})
    chosen[slot] = value
    apply(self, chosen)


def _commands(declared: Property) -> dict[str, Any]:
    """Return the methods that a property's widgets call, where its setter does not serve."""
    name, camel = declared.name, declared.camel
    if isinstance(declared, ArrayName):
        further = [label.replace(" ", "") for label, _ in further_lists(declared)]
        has_motion = type(declared) is ArrayNames

        def apply_array(self: Any, chosen: dict[str, Any]) -> None:
            first, others = chosen.get(camel), tuple(filter(None, map(chosen.get, further)))
            if (motion := chosen.get(MESH_DISPLACEMENT)) in DISPLACEMENT_CHOICES[1:] and has_motion:
                first, *rest = (first, *others) * (motion != "Alone") + (MESH_DISPLACEMENT,)
                others = tuple(rest)
            if isinstance(declared, VelocityNames):
                setattr(self, name, first or others or None)
            else:
                setattr(self, name, (first, *others) if others else first)

        slots = {camel: declared.unset} | dict.fromkeys(further, "None")
        commands = {"Select" + s: _selector(s, unset, apply_array) for s, unset in slots.items()}
        if has_motion:
            commands["Set" + MESH_DISPLACEMENT] = lambda self, value: _remember(
                self, MESH_DISPLACEMENT, value, apply_array
            )
        return commands
    if isinstance(declared, Names):
        return {
            "Clear" + camel: lambda self: setattr(self, name, ()),
            "Select" + camel: lambda self, block, ticked: setattr(
                self, name, (*getattr(self, name), *[block] * bool(block and ticked))
            ),
            f"Get{camel}Info": lambda self: _offered(self, declared),
        }
    if isinstance(declared, FileNames):
        return {
            "ClearFileNames": lambda self: setattr(self, name, ()),
            "AddFileName": lambda self, path: setattr(self, name, (*getattr(self, name), path)),
        }
    if isinstance(declared, Weights):

        def apply_weights(self: Any, chosen: dict[str, Any]) -> None:
            setattr(self, name, chosen.get("WeightArray") or chosen.get(camel))

        return {
            "Set" + camel: lambda self, value: _remember(self, camel, value, apply_weights),
            "SelectWeightArray": _selector("WeightArray", "None", apply_weights),
        }
    if isinstance(declared, Component):
        words = {value: text.lower() for text, value in COMPONENTS.items() if value < 0}
        return {"Set" + camel: lambda self, value: setattr(self, name, words.get(value, value))}
    return {}


def _offered(self: Any, declared: Names) -> list[str]:
    """Return the names of the arrays or boundary blocks, each followed by its box's first state."""
    data = self.GetInputDataObject(0, 0) if self.GetNumberOfInputConnections(0) else None
    if isinstance(declared, ArrayList):
        is_mesh = data is not None and (data.IsA("vtkDataSet") or data.IsA("vtkCompositeDataSet"))
        names = [*array_widths(blocks(data) if is_mesh else []), *declared.offers]
    else:
        names = [*boundary_names(data), "all"]
    return [entry for name in dict.fromkeys(names) for entry in (name, "0")]


def _show_note(self: Any, text: str) -> None:
    say(text)


class _Described:
    """What an algorithm also does as a proxy: it describes the picture of its result."""

    _legend: Legend | None = None
    _ranges_for: Any = None

    def execute(self: Any, time: float | None) -> Any:
        outputs, before = super().execute(time), self._legend  # type: ignore[misc]
        result, asked = self.contents(outputs, time), (self.GetMTime(), self._inputs_stamp())
        with self.comm.collective():
            self._legend = legend_of(result, self.comm)
        if before and result.time is not None and asked == self._ranges_for:
            for name in self._legend["fields"].keys() & before["fields"].keys():
                # The frames of an animation share their colours.
                self._legend["fields"][name]["ranges"] = before["fields"][name]["ranges"]
        self._ranges_for = asked
        return outputs

    def _inputs_stamp(self: Any) -> Any:
        return [upstream.stamp for upstream in self.upstreams()] if self.input_ports else None

    def GetLegend(self: Any) -> str:
        return json.dumps(None if self._failure else self._legend)

    def GetModeRange(self) -> list[int]:
        fields = self._legend["fields"].values() if self._legend else ()
        return [1, max([1, *(field["mode"] for field in fields)])]


class _InParaView(_Described):
    """What a filter does besides: it runs on ParaView's processes, and hears a cancel."""

    _cancelled_before: int | None = None  # while it runs
    _is_applied = False

    def SetApplied(self: Any, is_applied: int) -> None:
        self._is_applied = bool(is_applied)
        self.Modified()

    def describe(self: Any, inputs: Any, outputs: Any) -> None:
        """The GUI asks as soon as a filter is chosen in the menu, which must start no long read."""
        if self._is_applied or not (self.reads_for_its_times and in_gui()):
            super().describe(inputs, outputs)  # type: ignore[misc]

    @property
    def comm(self) -> Any:
        return paraview_communicator()

    def execute(self: Any, time: float | None) -> Any:
        self._cancelled_before = last_cancel()
        try:
            with own_progress(self):
                return super().execute(time)
        finally:
            self._cancelled_before = None

    def show_progress(self: Any, share: float, text: str | None) -> None:
        if self._cancelled_before not in (None, last_cancel()):
            self.SetAbortExecute(1)
        super().show_progress(share, text)  # type: ignore[misc]

    def GetTimestepValues(self: Any) -> list[float] | None:
        """ParaView drops the input of a filter that has this from its sources of time. So where
        the output has no steps, the input's stand in."""
        infos = (source.GetOutputInformation(0) for source in producers(self))
        steps = next(filter(None, (info.Get(Pipeline.TIME_STEPS()) for info in infos)), None)
        return steps and list(steps)


def _proxy(algorithm: Any) -> Any:
    members = {
        "__module__": __name__,
        "__doc__": algorithm.__doc__,
    }
    members |= {"print_note": _show_note, "show_delay": _show_note, "spelling": None}
    members["shows_bar"] = False  # ParaView has its own.
    for declared in properties(algorithm).values():
        members.update(_commands(declared))
    mixin = (
        [_InParaView]
        if issubclass(algorithm, Filter)
        else [_Described] * (algorithm is ResultReader)
    )
    proxy = type(algorithm.__name__, (*mixin, algorithm), members)
    if not issubclass(algorithm, FileReader):
        proxy = smhint.xml(hints_xml(algorithm))(proxy)
    proxy = smproperty.xml(body_xml(algorithm))(proxy)
    options = {"label": algorithm.label, "support_reload": False}
    if issubclass(algorithm, (FileReader, ResultReader)):
        # OpenDataFile takes the first reader by name, which must stay ParaView's own.
        options |= {"name": "user" + algorithm.__name__, "extensions": algorithm.endings}
        return smproxy.reader(file_description=algorithm.description, **options)(proxy)
    register = smproxy.filter if algorithm.input_ports else smproxy.source
    return register(**options)(proxy)


_ALGORITHMS = [*lma_filters.algorithms(), CFNetCDFReader, PIVReader, TrackReader, ResultReader]
globals().update({algorithm.__name__: _proxy(algorithm) for algorithm in _ALGORITHMS})
ResultWriterProxy = writer_proxy(__name__)
scripting.extend_properties()
observers.watch_proxies()

__all__ = ["ResultWriterProxy", "paraview_plugin_name", "paraview_plugin_version"]
__all__ += [algorithm.__name__ for algorithm in _ALGORITHMS]
