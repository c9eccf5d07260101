"""The list of plugins that the GUI loads at its start, in the user's ParaView settings."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree

from .locate import ParaView, release

PLUGIN = "LagrangianModalAnalysis"
_SECTION = "[PluginsList]"
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


def settings_folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA", "~")).expanduser() / "ParaView"
    return Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser() / "ParaView"


def settings_file(paraview: ParaView) -> Path:
    version = paraview.version if release(paraview.version) < (6, 0) else ""
    return settings_folder() / f"ParaView{version}.ini"


def _key(program: str) -> str:
    """As Qt writes `Local:<the program's path>`."""
    path = Path(program).resolve()
    if path.with_name(path.name + "-real").exists():  # Kitware's Linux builds have a launcher.
        path = path.with_name(path.name + "-real")
    return quote(
        "Local:" + path.as_posix(), safe="/", encoding="latin-1", errors="replace"
    ).replace("/", "\\")


def _decoded(value: str) -> str:
    def character(match: re.Match[str]) -> str:
        code = match[1]
        return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPES.get(code, code)

    return re.sub(r"\\(x[0-9a-fA-F]+|.)", character, value.strip().strip('"'))


def _encoded(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def set_autoload(file: Path, program: str, plugin: Path | None) -> None:
    """List the plugin, or with None unlist it. Every other setting stays as it is."""
    if plugin is None and not file.exists():
        return
    lines = file.read_text("utf-8", "surrogateescape").splitlines() if file.exists() else []
    start = _key(program) + "="
    place = next((i for i, line in enumerate(lines) if line.startswith(start)), None)
    plugins = ElementTree.Element("Plugins")
    if place is not None:
        with suppress(ElementTree.ParseError):  # ParaView cannot read such a list either.
            plugins = ElementTree.fromstring(_decoded(lines.pop(place)[len(start) :]))
    for entry in [entry for entry in plugins if entry.get("name") == PLUGIN]:
        plugins.remove(entry)
    if plugin is not None:
        ElementTree.SubElement(plugins, "Plugin", name=PLUGIN, filename=str(plugin), auto_load="1")
    if len(plugins):
        if _SECTION not in lines:
            lines += ["", _SECTION]
        text = ElementTree.tostring(plugins, encoding="us-ascii").decode()
        lines.insert(lines.index(_SECTION) + 1, start + _encoded(text))
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(file.name + ".lma")
    draft.write_text("\n".join(lines) + "\n", "utf-8", "surrogateescape")
    draft.replace(file.resolve())
