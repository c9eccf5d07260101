"""Records a release's names, states and results, to which tests/release holds later versions.

    .venv/bin/python tools/record_release.py CHECKOUT tests/release/NEW_FOLDER

CHECKOUT is a clean clone of the release, and is left as it is. ParaView and Xvfb are needed.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from xml.etree import ElementTree

# Settings whose defaults are estimates are given, since the number of arrays may follow them.
RUNS = {
    "DoubleGyre": {"resolution": [5, 5]},
    "LPOD": {"modes": 2, "subtract_mean": True},
    "LDMD": {"modes": 2, "rank": 5, "subtract_mean": True},
    "LSPOD": {"modes": 1, "block_size": 8, "frequencies": [0.5], "subtract_mean": True},
    "FTLE": {"all_exponents": True, "stretching_directions": True},
    "Ridges": {"minimum_strength": 0, "minimum_length": 0},
}
# The words that `--help` does not list, because their settings take other values too.
WORDS = {"component": ["all", "magnitude", "x", "y", "z"], "weights": ["volume", "uniform"]}
IN_PARAVIEW = ["lma_filters.paraview.figure.lay_out"]
FUNCTIONS = ["open_series", "TimeSeries", "TimeSeries.from_arrays", "TimeSeries.from_xarray"]
READERS = ["CFNetCDFReader", "PIVReader"]

# The results of these are kept. Those in the mesh frame hold the analytic flow exactly.
EXACT = "--frame mesh --modes 3"
RESULTS = {
    "lpod_image": f"lpod image.pvd {EXACT}",
    "lpod_blocks": f"lpod blocks.pvd {EXACT} --array U p --subtract-mean --direction backward",
    "lpod_component": f"lpod unstructured.pvd {EXACT} --component 1",
    "lpod_material": "lpod image.pvd --modes 2 --component magnitude",
    "lpod_cells": "lpod cells.pvd --frame mesh --modes 2 --vectors mesh",
    "ldmd_image": f"ldmd image.pvd {EXACT} --rank 3 --direction backward",
    "ldmd_blocks": f"ldmd blocks.pvd {EXACT} --rank 3 --array U p",
    "ldmd_mean": f"ldmd unstructured.pvd {EXACT} --rank 3 --array p --subtract-mean --delays 1",
    "ldmd_material": "ldmd image.pvd --modes 2 --rank 5 --direction backward",
}
OTHER_COMMANDS = {
    "trace": "trace image.pvd -o trace",
    "lspod": "lspod image.pvd --array U p --block-size 8 --frequencies 0.5 --modes 1 -o lspod",
    "reconstruct": "reconstruct results/lpod_material/lpod.vti -o reconstruct",
    "ftle": "ftle image.pvd --all-exponents --stretching-directions -o ftle/named.vtk",
    "sliding": "ftle image.pvd --sliding --duration 1 -o sliding",
    "globe": "lavd image.pvd --coordinates geographic --time-unit seconds -o globe",
    "trace_error": "trace image.pvd --estimate-error -o trace_error",
    "lpod_error": "lpod image.pvd --estimate-error --modes 1 -o lpod_error",
    "ftle_error": "ftle image.pvd --estimate-error --seed-resolution 5 -o ftle_error",
    "lavd_error": "lavd image.pvd --estimate-error -o lavd_error",
    "ridges": "ridges fine_0.vti --array Length --minimum-strength 0 -o ridges",
}


def snake(name):
    return re.sub("(?<!^)([A-Z])", r"_\1", name).lower()


def python_names(package, releases, flags):
    base = import_module("vtkmodules.util.vtkAlgorithm").VTKPythonAlgorithmBase
    classes = {}
    for algorithm in package.algorithms():
        name = algorithm.__name__
        own = sorted(set(dir(algorithm)) - set(dir(base)))
        keywords = {snake(m[3:]): m[3:] for m in own if m[:3] == "Set" and "Get" + m[3:] in own}
        listed = flags.get(name, {})
        words = {k: WORDS.get(k) or listed.get("--" + k.replace("_", "-")) for k in keywords}
        result = releases.run(name, RUNS.get(name, {}))
        classes[name] = {
            "keywords": keywords,
            "words": {keyword: choices for keyword, choices in words.items() if choices},
            "run": releases.parameters(algorithm.run),
            "settings": RUNS.get(name, {}),
            "gives": releases.result_names(result),
        }
    kind = type(result)
    members = [m for m in dir(result) if m[0] != "_" or m in ("__contains__", "__getitem__")]
    methods = [m for m in members if m[0] != "_" and callable(getattr(kind, m, None))]
    exported = kind.__name__ in package.__all__
    return {
        "modules": {"lma_filters": [*package.__all__, "__version__", "algorithms"]}
        | ({} if exported else {kind.__module__: [kind.__name__]}),
        "classes": classes,
        "functions": {name: releases.parameters(attrgetter(name)(package)) for name in FUNCTIONS},
        "result": dict.fromkeys(members)
        | {m: releases.parameters(getattr(kind, m)) for m in methods},
    }


def command_names(releases, scratch, folder):
    releases.write_inputs(scratch)
    names = {"jobs": {}, "results": {}}
    for name, line in RESULTS.items():
        line += f" -o {name}"
        names["jobs"][name] = {"line": line, "files": releases.written_by(line, scratch)}
        tables_and_pictures = shutil.ignore_patterns("*.csv", "*.png")
        shutil.copytree(scratch / name, folder / "results" / name, ignore=tables_and_pictures)
        (file,) = (folder / "results" / name).glob("*.vt?")
        names["results"][name] = {
            "file": file.relative_to(folder).as_posix(),
            "exact": EXACT in line,
        }
    shutil.copytree(folder / "results", scratch / "results")
    for name, line in OTHER_COMMANDS.items():
        names["jobs"][name] = {"line": line, "files": releases.written_by(line, scratch)}
    return names


def prune(state):
    """Domains are most of a state, and ParaView makes them anew."""
    tree = ElementTree.parse(state)
    for entry in tree.iterfind(".//Property"):
        for domain in entry.findall("Domain"):
            entry.remove(domain)
    ElementTree.indent(tree, " ")
    tree.write(state, encoding="utf-8")


def paraview_names(user, checkout, classes, folder):
    def ask(*arguments):
        # `python -m` takes the package from the current folder.
        return user.script("release.py", *arguments, cwd=checkout)["found"]

    states = {
        "every_property.pvsm": ask("save_every_property", folder / "every_property.pvsm", *classes),
        "pipeline.pvsm": ask("save_pipeline", folder / "pipeline.pvsm"),
    }
    for name in states:
        prune(folder / name)
    return {
        "proxies": ask("proxies", *classes, *READERS),
        "functions in ParaView": ask("functions", *IN_PARAVIEW),
        "installed": {
            "plugin": [user.plugin.name],
            "macros": [path.name for path in user.home.glob("config/ParaView/Macros/*")],
        },
        "states": states,
    }


def as_json(value, indent=""):
    """With each short entry on one line."""
    line = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict) or len(line) < 80:
        return line
    entries = (f"{indent} {json.dumps(k)}: {as_json(v, indent + ' ')}" for k, v in value.items())
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


def record(checkout, folder, scratch):
    sys.dont_write_bytecode = True
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    sys.path[:0] = [str(checkout), str(Path(__file__).resolve().parents[1] / "tests" / "support")]
    package, releases, runner = map(import_module, ("lma_filters", "releases", "paraview_runner"))
    if checkout != releases.CHECKOUT:
        sys.exit(f"{checkout} holds no lma_filters.")
    git = ["git", "-C", checkout, "describe", "--always", "--dirty"]
    commit = subprocess.check_output(git, text=True).strip()
    if commit.endswith("-dirty"):
        sys.exit(f"{checkout} has changes that are not committed.")

    folder.mkdir(parents=True)
    names = {"commit": commit, "version": package.__version__}
    # The commands that start ParaView pass --help on to it.
    names["commands"] = {
        command: {} if command.startswith(("paraview", "pv")) else releases.flags(command)
        for command in releases.commands()
    }
    names["flags"] = releases.flags()
    renamed = {"LagrangianTracer": "trace", "ModalReconstruction": "reconstruct"}
    flags = {c: names["commands"].get(renamed.get(c, c.lower()), {}) for c in package.__all__}
    names |= python_names(package, releases, flags)
    names |= command_names(releases, scratch, folder)
    with runner.virtual_display() as display:
        user = runner.User(scratch)
        user.environment["DISPLAY"] = display
        names |= paraview_names(user, checkout, list(names["classes"]), folder)
    (folder / "names.json").write_text(as_json(names) + "\n", "utf-8")

    for path in folder.rglob("*.*"):
        for place in (checkout, folder, scratch, Path.home()):
            if os.fsencode(place) in path.read_bytes():
                sys.exit(f"{path.name} holds the path {place}.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    checkout, folder = (Path(argument).resolve() for argument in sys.argv[1:])
    if folder.exists():
        sys.exit(f"{folder} exists. A release is recorded once: give a new folder.")
    with tempfile.TemporaryDirectory() as scratch:
        record(checkout, Path(scratch) / "record", Path(scratch))
        shutil.copytree(Path(scratch) / "record", folder)
