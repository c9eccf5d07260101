"""Imports point one way, so that each folder can be read knowing only those before it."""

import ast
import gc
import subprocess
import sys
import typing
from dataclasses import fields
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path
from types import FunctionType, ModuleType

import pytest

import lma_filters
from lma_filters import FTLE, LDMD, DoubleGyre, LagrangianTracer
from lma_filters.pipeline.properties import properties

PACKAGE = Path(lma_filters.__file__).parent
WITHOUT_VTK = [
    *("arrays", "errors", "units", "folders", "progress", "memory", "communicator"),
    *("catalogue", "reporter", "settings", "terminal", "terms"),
    *("compiled", "modal", "mesh", "series", "tracing", "parallel", "stretching"),
    *("stream", "frames", "analysis"),
]
ORDER = [
    *WITHOUT_VTK,
    *(
        "adapter",
        "datasets",
        "readers",
        "results",
        "pipeline",
        "filters",
        "",
        "warm_up",
        "jobs",
        "paraview",
        "installation",
    ),
    *("cli", "__main__"),
]


def _name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


MODULES = {_name(path): path for path in PACKAGE.rglob("*.py")}


def imports(module):
    """All of them: within functions, and for type checking, too."""
    path = MODULES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{base}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else base for name in names)


GRAPH = {module: set(imports(module)) for module in MODULES}


def part(module):
    return (module + ".").split(".")[1]


def test_imports_point_one_way():
    assert {part(module) for module in MODULES} == set(ORDER)
    backward = [
        (module, other)
        for module, others in GRAPH.items()
        for other in others & set(MODULES)
        if ORDER.index(part(other)) > ORDER.index(part(module))
    ]
    assert backward == []


def test_there_are_no_cycles():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(MODULES)


def test_the_numerics_import_no_vtk_and_only_one_file_imports_mpi():
    def users(*libraries):
        return {
            m for m, others in GRAPH.items() if {o.split(".")[0] for o in others} & {*libraries}
        }

    assert {part(module) for module in users("vtk", "vtkmodules")}.isdisjoint(WITHOUT_VTK)
    assert {part(module) for module in users("paraview")} == {"paraview"}
    assert users("mpi4py") == {"lma_filters.parallel.mpi"}


def test_the_filters_folder_holds_the_algorithms_alone():
    own = {module for module in MODULES if module.startswith("lma_filters.filters.")}
    assert sorted(own) == sorted(algorithm.__module__ for algorithm in lma_filters.algorithms())


def test_no_folder_is_crowded():
    folders = {path.parent for path in MODULES.values()}
    assert max(len(list(folder.glob("[!_]*.py"))) for folder in folders) <= 15


def test_loading_the_filters_loads_no_numba():
    code = "import sys, lma_filters; lma_filters.algorithms(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "lma_filters.filters.lpod" in loaded and not {"numba", "scipy", "psutil"} & {*loaded}


@pytest.mark.parametrize("algorithm", [LDMD(), LagrangianTracer(), FTLE(sliding=True)], ids=type)
def test_what_a_filter_keeps_does_not_lead_back_to_it(algorithm):
    algorithm.run(DoubleGyre(resolution=(11, 6), time_steps=11))
    seen, waiting = set(), [algorithm._kept]
    while waiting:
        found = waiting.pop()
        assert found is not algorithm
        if id(found) not in seen and not isinstance(found, (type, ModuleType)):
            seen.add(id(found))
            is_function = isinstance(found, FunctionType)
            waiting += (found.__closure__ or ()) if is_function else gc.get_referents(found)
    assert len(seen) > 50


@pytest.mark.parametrize("algorithm", lma_filters.algorithms())
def test_each_property_is_a_typed_setting(algorithm):
    declared, hints = (
        properties(algorithm, offered=False),
        typing.get_type_hints(algorithm.settings_class),
    )
    assert {field.name for field in fields(algorithm.settings_class)} == set(declared)
    for name, hint in hints.items():
        if typing.get_origin(hint) is typing.Literal:
            assert typing.get_args(hint) == declared[name].choices
        assert (type(None) in typing.get_args(hint)) == (declared[name].default is None), name
