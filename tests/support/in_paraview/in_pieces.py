"""Runs the pipelines in a JSON file, and has each process save its own part of every output."""

import json
import sys
from pathlib import Path

from paraview import simple as pv
from probing import messages, report

SAVE = """
import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkParallelCore import vtkMultiProcessController
data, saved = self.GetInputDataObject(0, 0), {}
blocks = [data]
if data.IsA("vtkCompositeDataSet"):
    blocks = [block.VTKObject for block in inputs[0]]
for block in blocks:
    is_table = block.IsA("vtkTable")
    arrays = block.GetRowData() if is_table else block.GetPointData()
    if not is_table:
        points = [block.GetPoint(i) for i in range(block.GetNumberOfPoints())]
        saved.setdefault("points", []).append(np.reshape(points, (-1, 3)))
    for array in map(arrays.GetArray, range(arrays.GetNumberOfArrays())):
        saved.setdefault(array.GetName(), []).append(vtk_to_numpy(array))
rank = vtkMultiProcessController.GetGlobalController().GetLocalProcessId()
np.savez(f"{stem}.{rank}.npz", **{name: np.concatenate(parts) for name, parts in saved.items()})
"""


def build(steps):
    source = None
    for name, settings in steps:
        ports = ("Seeds", "MovingMesh", "Surface", *["Modes"] * (name == "ModalProjection"))
        settings = {k: build(v) if k in ports else v for k, v in settings.items()}
        source = getattr(pv, name)(**settings, **({"Input": source} if source else {}))
        pv.SetActiveSource(None)
    return source


def main(cases, folder):
    """A function, because Programmable Filter overwrites the script's global names."""
    facts = {}
    for case, (steps, times) in cases.items():
        print("CASE", case, flush=True)
        source = build(steps)
        facts[case] = {"errors": messages(source, "ErrorEvent")}
        facts[case]["warnings"] = messages(source, "WarningEvent")
        for port in range(source.SMProxy.GetNumberOfOutputPorts())[:2]:
            saver = pv.ProgrammableFilter(Input=pv.OutputPort(source, port))
            saver.Script = f"stem = {str(folder / f'{case}.{port}')!r}" + SAVE
            for time in times:
                saver.UpdatePipeline(time)
            pv.SetActiveSource(None)
    report(**facts)


main(json.loads(Path(sys.argv[1]).read_text()), Path(sys.argv[2]))
