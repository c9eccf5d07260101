"""The XML of a proxy's inputs, ports and panel, from its algorithm's declarations."""

from __future__ import annotations

import inspect
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from ..pipeline.properties import (
    ArrayName,
    ArrayNames,
    Choice,
    Component,
    FileNames,
    Flag,
    Folder,
    Names,
    Number,
    Numbers,
    Property,
    VelocityNames,
    Weights,
    Words,
    properties,
)
from ..pipeline.sources.result_reader import ResultReader
from ..settings import MESH_DISPLACEMENT

CATEGORY = "Lagrangian Modal Analysis"
NUMBER_HINT = "LMANumber"  # Marks a text field that holds a number or nothing.
ARRAY_HINT = "LMAArray"  # Marks a list of the input's arrays.
ZERO_HINT = "LMAZero"  # Marks such a field that scripts read as a number, and as 0 if it is empty.
APPLIED = "Applied"  # This hidden property reaches a filter with its first Apply.
COMPONENTS = {"All": -2, "Magnitude": -1, "X": 0, "Y": 1, "Z": 2} | {str(i): i for i in range(3, 9)}
VIEWS = ("RenderView", "XYPointChartView", "XYChartView")  # by port
_CAPITALS = {"rk4": "RK4", "tls": "TLS"}

_INPUT_HELP = {
    "Input": "The data to analyse.",
    "Seeds": "Optional. The points to start from; without it, the input's own points.",
    "MovingMesh": "Optional. The modes' mesh over time: a reader, or a Lagrangian Tracer.",
    "Surface": "Optional. A closed surface, which may move. Only the time inside it counts.",
    "Modes": "The Modes port of LPOD or LDMD, or a file that was saved from it.",
}
_AXIS = {"Center": "AxisOrigin", "Axis": "AxisDirection"}  # by their parts in the widget
_FIRST_SECTIONS = ("Decomposition", "Projection", "Phase Average", "Residence")
# A list of arrays offers only the input's own, so this one is chosen beside it.
DISPLACEMENT_CHOICES = ("No", "With the Arrays", "Alone")


def choice_label(choice: str) -> str:
    return _CAPITALS.get(choice, choice.replace("-", " ").title())


def summary(algorithm: type) -> str:
    """The first paragraph of the class's docstring."""
    return " ".join((inspect.getdoc(algorithm) or "").split("\n\n")[0].split())


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def _text(elements: Any) -> str:
    return "\n".join(tostring(element, encoding="unicode") for element in elements)


def _hints(element: Element) -> Element:
    hints = element.find("Hints")
    return _add(element, "Hints") if hints is None else hints


def _vector(root: Element, kind: str, declared: Property, *defaults: Any) -> Element:
    element = _add(
        root,
        kind + "VectorProperty",
        name=declared.camel,
        label=declared.label,
        command="Set" + declared.camel,
        number_of_elements=len(defaults),
        default_values=" ".join(map(str, defaults)),
    )
    _add(element, "Documentation").text = declared.help
    return element


def _array_list(root: Element, label: str, unset: str, help_text: str) -> Element:
    """A drop-down list of the input's arrays."""
    lists = root.findall("*/ArrayListDomain")
    element = _add(
        root,
        "StringVectorProperty",
        name=label.replace(" ", ""),
        label=label,
        command="Select" + label.replace(" ", ""),
        number_of_elements=5,
        element_types="0 0 0 0 2",
        default_values=f"{len(lists)};0;0;0;{unset}",
        default_values_delimiter=";",
    )
    _add(element, "Documentation").text = help_text
    _add(_hints(element), ARRAY_HINT)
    domain = _add(element, "ArrayListDomain", name="array_list", none_string=unset)
    domain.set("input_domain_name", "arrays")
    _add(_add(domain, "RequiredProperties"), "Property", name="Input", function="Input")
    return element


def _number(root: Element, declared: Number) -> Element:
    if declared.default is None or declared.default == ():
        element = _vector(root, "String", declared, "")
        _add(_hints(element), NUMBER_HINT)
        _add(_hints(element), "PlaceholderText").text = declared.unset
        if declared.zero_is_none or (declared.whole and declared.default is None):
            _add(_hints(element), ZERO_HINT, whole=int(declared.whole))
        return element
    defaults = declared.default if isinstance(declared, Numbers) else [declared.default]
    return _vector(root, "Int" if declared.whole else "Double", declared, *defaults)


def _box_list(root: Element, declared: Names) -> Element:
    """Boxes to tick, one for each of the input's boundary blocks or arrays."""
    offered = {"name": declared.camel + "Info", "information_only": 1}
    pairs = {"number_of_elements_per_command": 2, "element_types": "2 0"}  # (name, ticked)
    _add(root, "StringVectorProperty", command=f"Get{declared.camel}Info", **offered, **pairs)
    element = _add(
        root,
        "StringVectorProperty",
        name=declared.camel,
        label=declared.label,
        command="Select" + declared.camel,
        clean_command="Clear" + declared.camel,
        repeat_command=1,
        number_of_elements=0,
        information_property=offered["name"],
        **pairs,
    )
    _add(element, "Documentation").text = declared.help
    required = _add(_add(element, "ArraySelectionDomain", name="list"), "RequiredProperties")
    _add(required, "Property", name=offered["name"], function="ArrayList")
    _add(_hints(element), "NoDefault")
    _add(_hints(element), "WidgetHeight", number_of_rows=4)
    return element


def _displacement_choice(root: Element) -> Element:
    names = {"name": MESH_DISPLACEMENT, "label": "Mesh Displacement"}
    values = {"number_of_elements": 1, "default_values": DISPLACEMENT_CHOICES[0]}
    element = _add(
        root, "StringVectorProperty", command="Set" + MESH_DISPLACEMENT, **names, **values
    )
    _add(element, "Documentation").text = "Whether to decompose the mesh's own motion."
    domain = _add(element, "StringListDomain", name="list")
    for choice in DISPLACEMENT_CHOICES:
        _add(domain, "String", value=choice)
    return element


def _file_list(root: Element, declared: FileNames) -> Element:
    element = _vector(root, "String", declared)
    element.attrib.pop("default_values")
    element.attrib.update(command="AddFileName", clean_command="ClearFileNames", repeat_command="1")
    _add(element, "FileListDomain", name="files")
    return element


def further_lists(declared: Property) -> list[tuple[str, str]]:
    """(label, help) of the drop-down lists for a property's further arrays."""
    if isinstance(declared, VelocityNames):
        text = "The velocity's {} component, where that is an array of its own."
        return [(f"{declared.label} {axis}", text.format(axis)) for axis in "XYZ"]
    if isinstance(declared, ArrayNames):
        return [(f"{declared.label} {n}", "A further array to decompose with it.") for n in "234"]
    return []


def _widgets(root: Element, declared: Property) -> list[Element]:
    """The property's own widget, and then those that complete it, which are advanced."""
    if isinstance(declared, Number):
        return [_number(root, declared)]
    if isinstance(declared, Names):
        return [_box_list(root, declared)]
    if isinstance(declared, FileNames):
        return [_file_list(root, declared)]
    if isinstance(declared, ArrayName):
        widgets = [_array_list(root, declared.label, declared.unset, declared.help)]
        widgets += [
            _array_list(root, label, "None", text) for label, text in further_lists(declared)
        ]
        return widgets + ([_displacement_choice(root)] if type(declared) is ArrayNames else [])
    if isinstance(declared, Flag):
        element = _vector(root, "Int", declared, int(declared.default))
        _add(element, "BooleanDomain", name="bool")
    elif isinstance(declared, Component):
        element = _vector(root, "Int", declared, COMPONENTS[declared.default.title()])
        domain = _add(element, "EnumerationDomain", name="enum")
        for text, value in COMPONENTS.items():
            _add(domain, "Entry", text=text, value=value)
    elif isinstance(declared, Choice):
        # Words, not numbers, so that a saved state does not depend on their order.
        element = _vector(root, "String", declared, choice_label(declared.default))
        domain = _add(element, "StringListDomain", name="list")
        for choice in declared.choices:
            _add(domain, "String", value=choice_label(choice))
    else:
        element = _vector(root, "String", declared, "")
    # A folder is plain text, or each state would ask where its data files are.
    if isinstance(declared, (Words, Folder)):
        _add(_hints(element), "PlaceholderText").text = declared.unset
    if isinstance(declared, Weights):
        text = "An array that multiplies the volumes, such as the density."
        return [element, _array_list(root, "Weight Array", "None", text)]
    return [element]


def _show_when(element: Element, other: Property, value: Any, inverse: int) -> None:
    shown = choice_label(value) if isinstance(value, str) else int(value)
    rule = {"mode": "visibility", "property": other.camel, "value": shown, "inverse": inverse}
    _add(_hints(element), "PropertyWidgetDecorator", type="GenericDecorator", **rule)


def _information(root: Element, kind: str, name: str, **attributes: Any) -> Element:
    tag = kind + "VectorProperty"
    return _add(root, tag, name=name, command="Get" + name, information_only=1, **attributes)


def _mode_slider(root: Element) -> None:
    """It has no command, so the filter never hears of it."""
    _information(root, "Int", "ModeRange", number_of_elements=2, default_values="1 1")
    element = _add(root, "IntVectorProperty", name="Mode", number_of_elements=1, default_values=0)
    _add(element, "Documentation").text = "The mode to show. A change computes nothing again."
    required = _add(
        _add(element, "IntRangeDomain", name="range", min=1, max=1), "RequiredProperties"
    )
    _add(required, "Property", name="ModeRange", function="RangeInfo")
    _add(_hints(element), "NoDefault")
    _add(_add(root, "PropertyGroup", label="View"), "Property", name="Mode")


def _seed_box(root: Element) -> None:
    """A widget that `widgets.py` ties to Seed Bounds.

    It would lie over the result, so it shows only among the advanced settings, once Seed Resolution
    is set.
    """
    parts = {"Position": ("SeedBoxPosition", "0 0 0"), "Scale": ("SeedBoxLength", "1 1 1")}
    for name, default in parts.values():
        _add(root, "DoubleVectorProperty", name=name, number_of_elements=3, default_values=default)
    group = _add(root, "PropertyGroup", label="Seed Box", panel_widget="InteractiveBox")
    group.set("panel_visibility", "advanced")
    for function, (name, _) in parts.items():
        _add(group, "Property", name=name, function=function)
    rule = {"mode": "visibility", "property": "SeedResolution", "value": "", "inverse": 1}
    _add(_hints(group), "PropertyWidgetDecorator", type="GenericDecorator", **rule)


def _axis_widget(root: Element, has_vectors: bool) -> None:
    """ParaView's cylinder, whose radius only sizes it. It shows once a setting uses the axis."""
    radius = {"name": "AxisWidgetRadius", "number_of_elements": 1, "default_values": 0}
    _add(root, "DoubleVectorProperty", panel_visibility="advanced", **radius)
    group = _add(root, "PropertyGroup", label="Axis", panel_widget="InteractiveCylinder")
    for function, name in (*_AXIS.items(), ("Radius", radius["name"]), ("Input", "Input")):
        _add(group, "Property", name=name, function=function)
    either = _add(
        _add(_hints(group), "PropertyWidgetDecorator", type="CompositeDecorator"),
        "Expression",
        type="or",
    )
    rules = [("Sectors", "", 1), ("RotationRate", "", 1), ("Vectors", "Cylindrical", 0)]
    for name, value, inverse in rules[: 2 + has_vectors]:
        rule = {"mode": "visibility", "property": name, "value": value, "inverse": inverse}
        _add(either, "PropertyWidgetDecorator", type="GenericDecorator", **rule)


def body_xml(algorithm: Any) -> str:
    root = Element("root")
    text = summary(algorithm)
    _add(root, "Documentation", short_help=text.split(". ")[0], long_help=text).text = text
    for port, name in enumerate(algorithm.input_ports):
        element = _add(root, "InputProperty", name=name, command="SetInputConnection")
        element.set("port_index", str(port))
        _add(element, "Documentation").text = _INPUT_HELP.get(name, name)
        groups = _add(element, "ProxyGroupDomain", name="groups")
        types = _add(element, "DataTypeDomain", name="input_type")
        for group in ("sources", "filters"):
            _add(groups, "Group", name=group)
        for kind in ("vtkDataSet", "vtkCompositeDataSet"):
            _add(types, "DataType", value=kind)
        if port > 0:
            element.set("null_on_empty", "1")
            if name != "Modes":
                _add(_hints(element), "Optional")
        else:
            _add(
                element,
                "InputArrayDomain",
                name="arrays",
                attribute_type="any-except-field",
                optional=1,
            )
    for port, name in enumerate(algorithm.ports):
        _add(root, "OutputPort", name=name, index=port, id=f"port{port}")

    if algorithm.input_ports or algorithm is ResultReader:
        _information(root, "String", "Legend", number_of_elements=1, default_values="null")
    if algorithm.ports[0] == "Modes" or algorithm is ResultReader:
        _mode_slider(root)
    declared = properties(algorithm)
    sections: dict[str, list[Property]] = {}
    for prop in declared.values():
        sections.setdefault(prop.group, []).append(prop)
    for section in sorted(sections, key=lambda name: name not in _FIRST_SECTIONS):
        widgets = []
        for prop in sorted(sections[section], key=lambda prop: prop.advanced):
            is_advanced = prop.advanced or prop.name in algorithm.advanced
            for index, widget in enumerate(_widgets(root, prop)):
                widget.set("panel_visibility", "advanced" if is_advanced or index else "default")
                if isinstance(prop, FileNames):
                    widget.set("panel_visibility", "never")
                for inverse, rule in enumerate((prop.shown_when, prop.hidden_when)):
                    if rule and rule[0] in declared:
                        _show_when(widget, declared[rule[0]], rule[1], inverse)
                widgets.append(widget)
        members = _add(root, "PropertyGroup", label=section)
        for widget in widgets:
            if widget.get("name") not in _AXIS.values():
                _add(members, "Property", name=widget.get("name"))
        if section == "Rotation":
            _axis_widget(root, "vectors" in declared)
        if section == "Seeds":
            _seed_box(root)
    if algorithm.reads_for_its_times:
        flag = {"number_of_elements": 1, "default_values": 0, "panel_visibility": "never"}
        _add(root, "IntVectorProperty", name=APPLIED, command="Set" + APPLIED, **flag)
    if algorithm.has_time_steps and algorithm.input_ports:
        _information(root, "Double", "TimestepValues", repeatable=1)
    elif algorithm.has_time_steps:
        times = _add(root, "DoubleVectorProperty", name="TimestepValues", information_only=1)
        times.set("repeatable", "1")
        _add(times, "TimeStepsInformationHelper")
    return _text(root)


def views_of(ports: tuple[str, ...]) -> tuple[str, ...]:
    """Return the views that the first ports open in. A listing has none, nor what follows it."""
    return VIEWS[: ports.index("Listing") if "Listing" in ports else len(ports)]


def hints_xml(algorithm: Any) -> str:
    root = Element("root")
    if algorithm is not ResultReader:
        _add(root, "ShowInMenu", category=CATEGORY)
    if algorithm.label == "Ridges":
        _add(root, "Visibility", replace_input=0)
    # ParaView reuses the active view if it is of the type asked for, so each table has its own.
    # A saved result may lack tables, so its charts are opened once it is read.
    views = VIEWS[:1] if algorithm is ResultReader else views_of(algorithm.ports)
    for port in range(len(algorithm.ports)):
        _add(root, "View", type=views[port] if port < len(views) else "None", port=port)
        _add(root, "PipelineIcon", name="XYChartView" if port else "GEOMETRY", port=port)
    return _text(root)
