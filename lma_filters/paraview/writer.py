"""The writer of whole results, which File → Save Data offers."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from paraview.util.vtkAlgorithm import smproperty, smproxy
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonCore import vtkOutputWindow
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..errors import LMAError, explained
from ..pipeline.algorithm import Algorithm
from ..results.saving import save, save_series
from ..settings import runs_backward

_PANEL = """
<InputProperty name="Input" command="SetInputConnection">
  <DataTypeDomain name="input_type" composite_data_supported="1">
    <DataType value="vtkDataObject" />
  </DataTypeDomain>
</InputProperty>
<StringVectorProperty name="FileName" command="SetFileName" number_of_elements="1"
    panel_visibility="never" />
<IntVectorProperty name="Written" command="GetWritten" information_only="1"
    number_of_elements="1" default_values="0" />
"""


class ResultWriter(VTKPythonAlgorithmBase):
    """Saves all the ports and all the time steps of the filter that it is connected to."""

    def __init__(self) -> None:
        super().__init__(nInputPorts=1, inputType="vtkDataObject", nOutputPorts=0)
        self._path, self._is_written = "", False

    def SetFileName(self, path: str | None) -> None:
        self._path = path or ""

    def GetWritten(self) -> int:
        return int(self._is_written)

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        return 1

    def Write(self) -> int:
        self._is_written = False
        try:
            self._save()
            self._is_written = True
        except Exception as error:
            text = f"The result was not saved: {explained(error)}\n"
            vtkOutputWindow.GetInstance().DisplayErrorText(text)
        return int(self._is_written)

    def _save(self) -> None:
        source = self.GetInputAlgorithm()
        while source.IsA("vtkPVPostFilter"):  # ParaView puts one behind each port.
            source = source.GetInputAlgorithm()
        if not isinstance(source, Algorithm):
            raise LMAError("Select a filter of Lagrangian Modal Analysis, or choose another type.")
        source.UpdateInformation()
        times = source.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) or ()
        if len(times) < 2:
            save(source.current(None), Path(self._path), source.comm)
        else:  # A backward trace is computed from the last time on.
            in_order = times[:: -1 if runs_backward(source.settings()) else 1]
            save_series(map(source.current, in_order), Path(self._path), source.comm)


def writer_proxy(module: str) -> Any:
    """Return the writer as a proxy that the plugin's `module` has under its name."""
    proxy = type("ResultWriterProxy", (ResultWriter,), {"__module__": module})
    kind = {"extensions": "lma", "file_description": "A whole result of Lagrangian modal analysis"}
    names = {"name": "LMAResultWriter", "label": "LMA Result Writer", "support_reload": False}
    return smproxy.writer(**kind, **names, supports_parallel="1")(smproperty.xml(_PANEL)(proxy))
