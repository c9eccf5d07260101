"""For the scripts in this folder, which run inside ParaView and report what they see."""

import json

import numpy as np
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy


def fetch(source, port=0, time=None):
    simple.OutputPort(source, port).UpdatePipeline(time)
    if servermanager.ActiveConnection.IsRemote():
        return servermanager.Fetch(source, idx=port)
    return source.GetClientSideObject().GetOutputDataObject(port)


def leaves(data):
    if not data.IsA("vtkCompositeDataSet"):
        return [data] if data.GetNumberOfPoints() else []
    iterator, found = data.NewIterator(), []
    iterator.InitTraversal()
    while not iterator.IsDoneWithTraversal():
        found += leaves(iterator.GetCurrentDataObject())
        iterator.GoToNextItem()
    return found


def array(source, name, time=None):
    blocks = leaves(fetch(source, time=time))
    return np.concatenate([vtk_to_numpy(b.GetPointData().GetArray(name)) for b in blocks])


def points(source, time=None):
    blocks = leaves(fetch(source, time=time))
    return np.array([b.GetPoint(i) for b in blocks for i in range(b.GetNumberOfPoints())])


def column(source, name, port=1):
    return vtk_to_numpy(fetch(source, port).GetColumnByName(name)).copy()


def count_events(source, event):
    events = []
    source.GetClientSideObject().AddObserver(event, lambda *_: events.append(event))
    return events


def messages(source, event):
    heard = []

    def hear(caller, name, message):
        heard.append(message)

    hear.CallDataType = 13  # VTK_STRING
    source.GetClientSideObject().AddObserver(event, hear)
    return heard


def report(**facts):
    print("\nREPORT " + json.dumps(facts, default=lambda value: value.tolist()), flush=True)
