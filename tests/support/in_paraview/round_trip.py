"""Sets every property off its default and saves a state, or loads that state.

Either way it reports the settings that reached each algorithm.
"""

import sys

from paraview import simple as pv
from probing import report

import lma_filters
from lma_filters.paraview.panel import choice_label
from lma_filters.pipeline import properties as kinds

AWKWARD = "a <b> & \"c\" 'd'; ü 速度"


def other_value(declared, index):
    """(for ParaView, what Python should get)."""
    if isinstance(declared, kinds.Numbers):
        values = [index + 2 + i for i in range(len(declared.default) or 2)]
        return values, values
    if isinstance(declared, kinds.Number):
        value = index + 2 if declared.whole else 1 / (index + 7)
        return value, value
    if isinstance(declared, kinds.Choice):
        return choice_label(declared.choices[-1]), declared.choices[-1]
    if isinstance(declared, kinds.Names):
        return [AWKWARD, declared.name], [AWKWARD, declared.name]
    if isinstance(declared, kinds.Flag):
        return 1, True
    if isinstance(declared, kinds.Component):
        return "Y", 1
    text = AWKWARD + declared.name
    return text, [text] if isinstance(declared, kinds.ZoneNames) else text


action, state = sys.argv[1:]
expected = {}
if action == "save":
    gyre = pv.DoubleGyre(registrationName="input", Resolution=[5, 5], TimeSteps=3)
    for algorithm in lma_filters.algorithms():
        name = algorithm.__name__
        inputs = dict.fromkeys(algorithm.input_ports, gyre)
        source, expected[name] = getattr(pv, name)(registrationName=name, **inputs), {}
        for index, (keyword, declared) in enumerate(kinds.properties(algorithm).items()):
            value, expected[name][keyword] = other_value(declared, index)
            setattr(source, declared.camel, value)
    pv.LPOD(
        registrationName="parts",
        Input=gyre,
        VelocityY="b",
        VelocityX="a",
        WeightArray="c",
        Array3="d",
    )
    pv.SaveState(state)
else:
    pv.LoadState(state)

arrived = {}
for (name, _), source in pv.GetSources().items():
    algorithm = source.GetClientSideObject()
    arrived[name] = vars(algorithm.settings())
    arrived[name + " inputs"] = algorithm.GetTotalNumberOfInputConnections()
report(expected=expected, arrived=arrived)
