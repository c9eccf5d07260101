"""Adds to a message the keywords or flags of the settings that it names as the panel does."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

Spelling = Callable[[str], str]
READERS_OWN = ("time_step", "level")  # These are settings of `open_series` and of the command line.
# A label that begins a sentence is a setting's only before such a word.
_VERBS = "is|has|at|set|needs|works|names"


def keyword(name: str) -> str:
    return f"{name}=" + " of open_series" * (name in READERS_OWN)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_terms(text: str, names: Iterable[str], spell: Spelling | None) -> str:
    """Return a message that ends with the spelling of each of the settings that it names."""
    if spell is None:
        return text
    labels = {name.replace("_", " ").title(): name for name in (*names, *READERS_OWN)}
    any_label = "|".join(sorted(labels, key=len, reverse=True))
    plain = re.sub(r"(?<!\w)'[^']*'", "''", text)  # Users' own names are no settings.
    found = re.findall(rf"(?<=[\w,] )({any_label})\b|\b({any_label})(?= (?:{_VERBS}) )", plain)
    terms = [spell(labels[label]) for label in dict.fromkeys(map("".join, found))]
    terms = [term for term in terms if term not in text]
    return f"{text} ({', '.join(terms)})" if terms else text
