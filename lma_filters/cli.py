"""The `lma` command."""

from __future__ import annotations

import argparse
import inspect
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import lma_filters

from .catalogue import ALGORITHMS
from .errors import Aborted, LMAError
from .terms import flag, with_terms

FILTER_COMMANDS = {
    listed.command: (name, listed.summary) for name, listed in ALGORITHMS.items() if listed.command
}
_PROGRAMS = ("paraview", "pvpython", "pvbatch", "pvserver")
_PATH_HELP = "ParaView's folder or one of its programs"


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="+", metavar="INPUT", help="a file, or the files of a series")
    add("--time-step", type=float, metavar="DT", help="the time between the files of a series")
    add("--level", type=float, help="the depth, height or pressure to take from NetCDF files")


def _add_filter(parser: argparse.ArgumentParser, algorithm: Any) -> None:
    from .pipeline.properties import (
        ArrayNames,
        Choice,
        Flag,
        Names,
        Numbers,
        Weights,
        properties,
    )

    parser.description = (inspect.getdoc(algorithm) or "").split("\n\n")[0]
    add = parser.add_argument
    add("-o", "--output", required=True, type=Path, help="a folder, or the result's file name")
    for port in algorithm.input_ports[1:]:
        option = "-" + re.sub("([A-Z])", r"-\1", port).lower()
        add(option, dest=port.lower(), metavar="FILE", nargs=1, help=f"the {port} input")
    _add_reading(parser)
    add("-q", "--quiet", action="store_true", help="show no progress bar and no notes")
    groups: dict[str, Any] = {}
    for name, declared in properties(algorithm).items():
        options: dict[str, Any] = {"help": declared.help.replace("%", "%%")}
        if isinstance(declared, Flag):
            options["action"] = "store_true"
        elif isinstance(declared, Choice) and not isinstance(declared, Weights):
            options.update(choices=declared.choices, type=str.lower)
        elif isinstance(declared, (Numbers, ArrayNames, Names)):
            options["nargs"] = len(declared.default or ()) or "+"
        if declared.group not in groups:
            groups[declared.group] = parser.add_argument_group(declared.group.lower())
        groups[declared.group].add_argument(flag(name), default=argparse.SUPPRESS, **options)


def _parser(command: str | None) -> argparse.ArgumentParser:
    """Make the parser. It has only the chosen filter's flags, so other commands need no VTK."""
    parser = argparse.ArgumentParser(prog="lma", description=lma_filters.__doc__)
    parser.add_argument("--version", action="version", version=lma_filters.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (class_name, text) in FILTER_COMMANDS.items():
        subparser = commands.add_parser(name, help=text, allow_abbrev=False)
        if name == command:
            _add_filter(subparser, getattr(lma_filters, class_name))
    text = "say what is understood of some files"
    _add_reading(commands.add_parser("info", help=text, description=text))
    for name, text in (
        ("install", "install the plugin for ParaView, for this user"),
        ("uninstall", "undo that; by default for every ParaView"),
        ("doctor", "check the install, and say how to mend it"),
    ):
        subparser = commands.add_parser(name, help=text, description=text)
        subparser.add_argument("path", nargs="?", metavar="PATH", help=_PATH_HELP)
        if name == "install":
            text = "leave the kernels to be compiled at their first use"
            subparser.add_argument("--no-compile", action="store_true", help=text)
    commands.add_parser("cancel", help="stop the filter that is running in ParaView's GUI")
    for name in _PROGRAMS:
        commands.add_parser(name, help=f"start {name} with the plugin; takes its arguments")
    return parser


def _run_filter(options: argparse.Namespace) -> None:
    from .jobs.crashes import reporting_a_crash
    from .jobs.job import run_job
    from .pipeline.properties import properties

    algorithm_class = getattr(lma_filters, FILTER_COMMANDS[options.command][0])
    given = vars(options)
    algorithm = algorithm_class(**{n: given[n] for n in properties(algorithm_class) if n in given})
    algorithm.spelling = flag
    inputs = [options.input, *(given[port.lower()] for port in algorithm.input_ports[1:])]
    job = (inputs, options.output, options.time_step, options.level, options.quiet)
    with reporting_a_crash(options.input[0]) as on_scratch:
        try:
            algorithm.settings()
            print(*run_job(algorithm, *job, on_scratch), sep="\n")
        except LMAError as error:
            raise type(error)(algorithm.in_users_terms(str(error))) from None


def _show_info(options: argparse.Namespace) -> None:
    from .jobs.crashes import reporting_a_crash
    from .jobs.job import summary_of

    with reporting_a_crash(options.input[0]):
        try:
            print(summary_of(options.input, options.time_step, options.level))
        except LMAError as error:
            raise LMAError(with_terms(str(error), (), flag)) from None


def _manage(options: argparse.Namespace) -> None:
    from .installation import install, launch
    from .installation.locate import find_pvpython

    if options.command == "doctor":
        launch.doctor(options.path, print)
    elif options.command == "cancel":
        launch.cancel()
    elif options.command == "uninstall":
        install.uninstall(options.path and find_pvpython(options.path), print)
    else:
        done = install.install(find_pvpython(options.path), _say, not options.no_compile)
        gui = (
            "The GUI loads the plugin at its next start"
            if done.autoload
            else "`lma paraview` loads the plugin"
        )
        print(f"Installed. {gui}, and so does `lma pvpython`.")
        print(f"The example states and the tutorial's data are in {done.examples}")
        print(f"In plain pvpython: LoadPlugin({os.fspath(done.plugin)!r}, ns=globals())")


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    command = arguments[0] if arguments else None
    try:
        if command in _PROGRAMS:
            from .installation.launch import launch

            return launch(command, arguments[1:], _say)
        options = _parser(command).parse_args(arguments)
        step = vars(options).get("time_step")
        if step is not None and not 0 < step < float("inf"):
            raise LMAError(f"--time-step is {step}. Give a positive number.")
        other = _show_info if command == "info" else _manage
        (_run_filter if command in FILTER_COMMANDS else other)(options)
    except (Aborted, KeyboardInterrupt):
        _say("lma: interrupted")
        return 130
    except LMAError as error:
        _say(f"lma: {error}")
        return 1
    return 0
