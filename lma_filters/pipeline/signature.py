"""Shows an algorithm's settings to `help`, `inspect.signature` and a notebook's completion."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from difflib import get_close_matches
from textwrap import fill
from typing import Any

from .properties import properties

SETTINGS_HEADING = "\n\nSettings\n--------\n"
_ALIKE = 0.8  # One wrong letter in five is a slip, by difflib's measure.


class WithSettings(type):
    """The metaclass of the algorithms."""

    def __init__(cls, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if cls.__doc__ and (declared := properties(cls).values()):
            summary = inspect.cleandoc(cls.__doc__).partition(SETTINGS_HEADING)[0]
            indents: Any = dict.fromkeys(("initial_indent", "subsequent_indent"), "    ")
            entries = [
                f"{p.name} : {p.annotation}, default {p.default!r}\n{fill(p.help, 92, **indents)}"
                for p in declared
            ]
            cls.__doc__ = summary + SETTINGS_HEADING + "\n".join(entries)

    @property
    def __signature__(cls) -> inspect.Signature | None:
        """The settings as keywords, unless the class takes something else."""
        if [*inspect.signature(cls.__init__).parameters] != ["self", "settings"]:  # type: ignore[misc]
            return None
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature(
            [
                inspect.Parameter(name, kind, default=p.default, annotation=p.annotation)
                for name, p in properties(cls).items()
            ]
        )

    def __dir__(cls) -> Iterable[str]:
        """Keep VTK's hundreds of methods out of `help`. An instance still lists them."""
        own = ["run"] if hasattr(cls, "run") else []
        return [*own, *properties(cls)] if properties(cls) and own else super().__dir__()


def near_miss(name: str, settings: Iterable[str]) -> str | None:
    """Return the setting that a name is likely to be meant for."""
    plain = {setting.replace("_", ""): setting for setting in settings}
    letters = name.lower().replace("_", "")
    found = get_close_matches(letters, plain, 1, _ALIKE)
    found += [setting for setting in plain if sorted(setting) == sorted(letters)]
    return plain[found[0]] if found else None
