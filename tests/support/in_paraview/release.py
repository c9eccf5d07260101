"""Looks at the plugin for tests/release, and saves states for tools/record_release.py.

The first argument names one of the functions at the end, and the rest are passed to it.
"""

import inspect
import sys
from importlib import import_module

from paraview import simple as pv
from probing import array, fetch, leaves, points, report
from vtkmodules.util.numpy_support import vtk_to_numpy


def members(iterator, get):
    iterator.Begin()
    while not iterator.IsAtEnd():
        yield get(iterator)
        iterator.Next()


def domains(prop):
    return list(members(prop.NewDomainIterator(), lambda at: at.GetDomain()))


def properties(source):
    """By the names that states use."""
    iterator = source.SMProxy.NewPropertyIterator()
    return dict(members(iterator, lambda at: (at.GetKey(), at.GetProperty())))


def settings(source):
    return {
        name: prop
        for name, prop in properties(source).items()
        if prop.IsA("vtkSMVectorProperty") and not prop.GetInformationOnly()
    }


def choices(prop):
    """label: the value that a state holds."""
    for domain in domains(prop):
        if domain.IsA("vtkSMEnumerationDomain"):
            entries = range(domain.GetNumberOfEntries())
            return {domain.GetEntryText(i): domain.GetEntryValue(i) for i in entries}
        if domain.IsA("vtkSMStringListDomain") and not domain.IsA("vtkSMFileListDomain"):
            return {s: s for s in map(domain.GetString, range(domain.GetNumberOfStrings()))}
    return {}


def elements(prop):
    return [prop.GetElement(i) for i in range(prop.GetNumberOfElements())]


def create(name, source, **options):
    """With every input connected."""
    pv.SetActiveSource(source)
    made = getattr(pv, name)(**options)
    for key, prop in properties(made).items():
        if prop.IsA("vtkSMInputProperty"):
            setattr(made, key, source)
    return made


def small_gyre():
    gyre = pv.DoubleGyre(registrationName="input", Resolution=[5, 5], TimeSteps=3)
    gyre.UpdatePipeline()
    return gyre


def sources():
    return {name: source for (name, _), source in pv.GetSources().items()}


def describe():
    """Each source's properties and inputs, and the settings that have reached its algorithm."""
    names, found = {source.SMProxy: name for name, source in sources().items()}, {}
    for name, source in sources().items():
        algorithm, values, reached = source.GetClientSideObject(), {}, {}
        for key, prop in settings(source).items():
            # An array is chosen by its association and name. The first three are ParaView's own.
            values[key] = elements(prop)[3:] if len(elements(prop)) == 5 else elements(prop)
            if hasattr(algorithm, "Get" + key):
                reached[key] = getattr(algorithm, "Get" + key)()
        for key, prop in properties(source).items():
            if prop.IsA("vtkSMInputProperty"):
                inputs = map(prop.GetProxy, range(prop.GetNumberOfProxies()))
                values[key] = [names[proxy] for proxy in inputs if proxy]
        found[name] = {"properties": values, "settings": reached}
    return found


def outputs(source, time):
    mesh = leaves(fetch(source, time=time))[0]
    arrays = map(mesh.GetPointData().GetArrayName, range(mesh.GetPointData().GetNumberOfArrays()))
    found = {"points": points(source, time), "arrays": {}, "tables": {}}
    found["arrays"] = {name: array(source, name, time) for name in list(arrays)}
    for port in range(1, source.SMProxy.GetNumberOfOutputPorts()):
        table = fetch(source, port)
        columns = map(table.GetColumn, range(table.GetNumberOfColumns()))
        name = source.SMProxy.GetOutputPortName(port)
        found["tables"][name] = {c.GetName(): vtk_to_numpy(c).copy() for c in columns}
    return found


def proxies(*names):
    gyre, found = small_gyre(), {}
    for name in (name for name in names if hasattr(pv, name)):
        source = create(name, gyre)
        proxy = source.SMProxy
        ports = range(proxy.GetNumberOfOutputPorts())
        found[name] = {
            "in states": [f"{proxy.GetXMLGroup()}.{proxy.GetXMLName()}"],
            "ports": [f"{port}: {proxy.GetOutputPortName(port)}" for port in ports],
            "in scripts": source.ListProperties(),
            "properties": {key: list(choices(prop)) for key, prop in properties(source).items()},
            "stored choices": [
                f"{key}: {label} = {value}"
                for key, prop in settings(source).items()
                for label, value in choices(prop).items()
                if label != value
            ],
        }
    return found


def functions(*paths):
    found = {}
    for path in paths:
        module, _, name = path.rpartition(".")
        listed = inspect.signature(getattr(import_module(module), name)).parameters.values()
        found[path] = [p.name + "=" * (p.default is not p.empty) for p in listed]
    return found


def save_every_property(state, *names):
    gyre = small_gyre()
    for name in names:
        source = create(name, gyre, registrationName=name)
        for index, (key, prop) in enumerate(settings(source).items()):
            default, kinds = elements(prop), {domain.GetClassName() for domain in domains(prop)}
            if "vtkSMArrayListDomain" in kinds:
                value = ["CELLS" if index % 2 else "POINTS", f"{key} <ü> & 速度"]
            elif "vtkSMFileListDomain" in kinds:
                value = "scratch folder"
            elif "vtkSMBooleanDomain" in kinds:
                value = 1 - default[0]
            elif choices(prop):
                value = list(choices(prop))[-1]
            elif prop.IsA("vtkSMStringVectorProperty"):
                value = str(index + 2)
            else:
                step = index + 2 if prop.IsA("vtkSMIntVectorProperty") else (index + 1) / 64
                value = [number + step * (i + 1) for i, number in enumerate(default)]
            setattr(source, key, value)
            assert elements(prop) != default, key
    # These settings are overruled above, or have another form.
    parts = {f"Velocity{axis}": ["POINTS", axis.lower()] for axis in "XYZ"}
    others = {"Weights": "Uniform", "Component": "Magnitude", "Scales": "2 0.5"}
    pv.LPOD(registrationName="others", Input=gyre, **parts, **others)
    pv.SaveState(state)
    return describe()


def save_pipeline(state):
    """Settings whose defaults are estimates are given, so that better estimates change nothing."""

    def add(kind, name=None, **options):
        return getattr(pv, kind)(registrationName=name or kind, **options)

    gyre = add("DoubleGyre", Resolution=[41, 21], TimeSteps=17, EndTime=4, Epsilon=0.25)
    gyre.UpdatePipeline()
    add("LagrangianTracer", Input=gyre, StartTime=0.5)
    lpod = add("LPOD", Input=gyre, Frame="Mesh", Modes=17, SubtractMean=1)
    ldmd = add("LDMD", Input=gyre, Rank=5, Modes=2, Direction="Backward", Component="Magnitude")
    add("ModalReconstruction", "from LPOD", Input=lpod)
    add("ModalReconstruction", "from LDMD", Input=ldmd)
    add("LSPOD", Input=gyre, BlockSize=8, Frequencies=[0.5], Modes=1)
    add("Ridges", Input=add("FTLE", Input=gyre), MinimumStrength=0.01, MinimumLength=0)
    add("LAVD", Input=gyre, Duration=2)
    pv.SaveState(state)
    return describe()


def load(state):
    pv.LoadState(state)
    return describe()


def run(state, time):
    pv.LoadState(state)
    return {name: outputs(source, float(time)) for name, source in sources().items()}


def rebuild(time, *files):
    readers = {file: pv.OpenDataFile(file) for file in files}
    return {f: outputs(pv.ModalReconstruction(Input=r), float(time)) for f, r in readers.items()}


report(found=globals()[sys.argv[1]](*sys.argv[2:]))
