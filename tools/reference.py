"""Writes docs/reference.md, and the signatures that editors and type checkers read, from the
algorithms' own declarations. A test keeps both current."""

import inspect
from pathlib import Path
from textwrap import fill, indent
from typing import Any

import lma_filters
from lma_filters.cli import FILTER_COMMANDS
from lma_filters.paraview.panel import summary
from lma_filters.pipeline.decomposition import Decomposition
from lma_filters.pipeline.flow_filter import FlowFilter
from lma_filters.pipeline.properties import Property, properties
from lma_filters.pipeline.signature import SETTINGS_HEADING

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
STUB = Path(__file__).parents[1] / "lma_filters" / "signatures.pyi"
STUB_HEAD = """\
# Made by tools/reference.py. Edit the declarations in lma_filters/filters instead.
# mypy: disable-error-code="type-arg, assignment"
from collections.abc import Sequence
from os import PathLike
from typing import Literal

from numpy import ndarray

"""
SHARED = {FlowFilter: "Flow settings", Decomposition: "Decomposition settings"}
INTRODUCTION = """\
# Filter reference

<!-- Made by tools/reference.py. Edit the declarations in lma_filters/filters instead. -->

A setting has one name in four spellings: the keyword and attribute `start_time`, the methods
`SetStartTime` and `GetStartTime`, ParaView's `StartTime`, and the flag `--start-time`. In ParaView,
choices are capitalised (`"Backward"`), and an empty field stands for `None`, as does 0 where 0 is
no valid value. ParaView has some more drop-down lists: `VelocityX`, `VelocityY` and `VelocityZ`
give a velocity as scalars while `Velocity` is Automatic, `Array2` to `Array4` add arrays to
`Array`, and `WeightArray` picks an array as `weights`. `MeshDisplacement` adds that array to
`Array`, or takes its place. Its `Mode` only chooses what is shown.

Results are point arrays on the reference mesh, in the type and block structure of the Seeds input
or else of the input. With `seed_resolution` or `seed_bounds` they are on an image. A missing result
is NaN. The field data holds `LMA_StartTime` and `LMA_Duration`; see
[the stored formats](development.md#stored-formats) for the rest.
"""


def settings_table(declared: list[Property]) -> list[str]:
    rows = [f"| `{p.name}` | `{p.default!r}` | {p.expected} | {p.help} |" for p in declared]
    return ["| setting | default | takes | meaning |", "| --- | --- | --- | --- |", *rows, ""]


def own(algorithm: Any) -> list[Property]:
    shared = [base for base in SHARED if issubclass(algorithm, base) and base is not algorithm]
    inherited = [p for base in shared for p in properties(base).values()]
    return [p for p in properties(algorithm).values() if p not in inherited]


def section(algorithm: Any) -> list[str]:
    commands = {name: command for command, (name, _) in FILTER_COMMANDS.items()}
    facts = [f"Python and pvpython: `{algorithm.__name__}`."]
    if algorithm.__name__ in commands:
        facts.append(f"Command: `lma {commands[algorithm.__name__]}`.")
    if algorithm.input_ports:
        needed = [port for port in algorithm.input_ports if port in ("Input", "Modes")]
        optional = ", ".join(algorithm.input_ports[len(needed) :])
        facts.append(f"Inputs: {', '.join(needed)}{f'; optional: {optional}' * bool(optional)}.")
    for base, title in SHARED.items():
        if issubclass(algorithm, base):
            but = ", ".join(f"`{name}`" for name in algorithm.without if name in vars(base))
            link = f"[{title.lower()}](#{title.lower().replace(' ', '-')})"
            facts.append(f"Takes the {link}{f', but not {but}' * bool(but)}.")
    example = (inspect.getdoc(algorithm) or "").partition("\n\n")[2]
    example = example.partition(SETTINGS_HEADING)[0]
    lines = [f"## {algorithm.label}", "", summary(algorithm), "", " ".join(facts), ""]
    lines += ["```python", example, "```", ""]
    lines += settings_table(own(algorithm)) if own(algorithm) else []
    lines += ["| port | arrays or columns | meaning |", "| --- | --- | --- |"]
    for port, names, meaning in algorithm.outputs:
        lines.append(
            f"| {port}: {algorithm.ports[port]} | `{'`, `'.join(names.split())}` | {meaning} |"
        )
    return [*lines, ""]


def page() -> str:
    lines = [INTRODUCTION]
    for algorithm in lma_filters.algorithms():
        lines += section(algorithm)
    for base, title in SHARED.items():
        lines += [f"## {title}", "", *settings_table(own(base))]
    return "\n".join(lines)


def stub() -> str:
    algorithms = sorted(lma_filters.algorithms(), key=lambda algorithm: algorithm.__module__)
    files = [algorithm.__module__.rpartition(".")[2] for algorithm in algorithms]
    lines = ["from .filters import (", *(f"    {file}," for file in files), ")"]
    for file, algorithm in zip(files, algorithms, strict=True):
        name, text = algorithm.__name__, fill(f'"""{summary(algorithm)}"""', 92)
        keywords = [
            f"{n}: {p.annotation} = {p.default!r}," for n, p in properties(algorithm).items()
        ]
        parameters = "\n".join(["self,", "*,", *keywords]).replace("'", '"')
        attributes = "\n".join(f"{n}: {p.annotation}" for n, p in properties(algorithm).items())
        text += "\n\n" + attributes.replace("'", '"')
        body = f"{text}\n\ndef __init__(\n{indent(parameters, '    ')}\n) -> None: ..."
        lines += ["", f"class {name}({file}.{name}):", indent(body, "    ")]
    return STUB_HEAD + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
    STUB.write_text(stub(), "utf-8")
