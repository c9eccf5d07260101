"""The kinds of property. One declaration gives the keyword, the attribute and the Set/Get pair,
and is what the ParaView panel, the command line and the reference page are made from.

Setters only store, because ParaView swallows their exceptions and restores a state in any order.
`checked` validates when the filter runs.
"""

from __future__ import annotations

import math
import operator
import os
from dataclasses import dataclass, field
from typing import Any

from ..errors import LMAError


@dataclass(eq=False)
class Property:
    default: Any
    help: str
    group: str = field(kw_only=True)
    advanced: bool = field(default=False, kw_only=True)
    unset: str = field(default="None", kw_only=True)  # what the panel calls no value
    # (keyword, value): the panel shows this property only while that one has the value.
    shown_when: tuple[str, Any] | None = field(default=None, kw_only=True)
    hidden_when: tuple[str, Any] | None = field(default=None, kw_only=True)  # likewise
    # Whether a change leaves the snapshots as they are, so that nothing is read or traced again.
    keeps_snapshots: bool = field(default=False, kw_only=True)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.label = name.replace("_", " ").title()
        self.camel = self.label.replace(" ", "")
        self.__doc__ = self.help

        def setter(algorithm: Any, *values: Any) -> None:
            setattr(algorithm, name, values[0] if len(values) == 1 else values)

        def getter(algorithm: Any) -> Any:
            return getattr(algorithm, name)

        for prefix, method in (("Set", setter), ("Get", getter)):
            method.__name__, method.__doc__ = prefix + self.camel, self.help
            setattr(owner, method.__name__, method)

    def __get__(self, algorithm: Any, owner: type | None = None) -> Any:
        return self if algorithm is None else vars(algorithm).get(self.name, self.default)

    def __set__(self, algorithm: Any, value: Any) -> None:
        if hasattr(value, "tolist"):
            value = value.tolist()
        value = tuple(value) if isinstance(value, list) else value
        old = self.__get__(algorithm)
        if repr(old) != repr(value):  # Unlike ==, it tells 1 from True, and points from cells.
            vars(algorithm)[self.name] = value
            algorithm.Modified()

    def checked(self, value: Any) -> Any:
        """The value in its one normal form. An empty one stands for the default."""
        if value is None or (isinstance(value, str) and not value.strip()):
            return self.default
        try:
            return self.convert(value)
        except (TypeError, ValueError, OverflowError):
            raise LMAError(f"{self.label} is {value!r}. Set it to {self.expected}.") from None

    def convert(self, value: Any) -> Any:
        raise NotImplementedError

    @property
    def expected(self) -> str:
        raise NotImplementedError

    @property
    def takes(self) -> str:
        """The type of the values that are set, as Python writes it."""
        return "str"

    @property
    def annotation(self) -> str:
        return self.takes + " | None" * (self.default is None)


def _whole(value: Any) -> int:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return int(value) if isinstance(value, str) else operator.index(value)


@dataclass(eq=False)
class Number(Property):
    """A float or, with `whole`, an integer. Where 0 is invalid, it stands for a default None."""

    least: float | None = None
    positive: bool = False
    whole: bool = False

    @property
    def zero_is_none(self) -> bool:
        return self.default is None and (self.positive or (self.least or 0) > 0)

    def convert(self, value: Any) -> float | None:
        number = _whole(value) if self.whole else float(value)
        if number == 0 and self.zero_is_none:
            return None
        too_small = (self.positive and number <= 0) or number < (
            -math.inf if self.least is None else self.least
        )
        if too_small or not math.isfinite(number):
            raise ValueError
        return number

    @property
    def expected(self) -> str:
        kind = "a " + "positive " * self.positive + "whole " * self.whole + "number"
        return kind if self.least is None else f"{kind} of at least {self.least:g}"

    @property
    def takes(self) -> str:
        return "int" if self.whole else "float"


@dataclass(eq=False)
class Numbers(Number):
    """As many numbers as the default has or, where that is empty, any count of them."""

    def convert(self, value: Any) -> Any:
        values = value.replace(",", " ").split() if isinstance(value, str) else value
        values = values if isinstance(values, (tuple, list, range)) else [values]
        if self.default and len(values) != len(self.default):
            raise ValueError
        return tuple(Number.convert(self, number) for number in values)

    @property
    def expected(self) -> str:
        return f"{len(self.default) or 'a list of'} values, each {super().expected}"

    @property
    def takes(self) -> str:
        return f"{super().takes} | " * (not self.default) + f"Sequence[{super().takes}] | ndarray"


class Band(Numbers):
    expected = "the lowest and the highest frequency"

    def convert(self, value: Any) -> Any:
        ends = super().convert(value)
        if ends and (len(ends) != 2 or ends[0] > ends[1]):
            raise ValueError
        return ends


class Flag(Property):
    expected, takes = "True or False", "bool"

    def convert(self, value: Any) -> bool:
        if value not in (0, 1):
            raise ValueError
        return bool(value)


@dataclass(eq=False)
class Choice(Property):
    """One of some words. Case does not matter, and a space is as good as a hyphen."""

    others: tuple[str, ...] = ()

    @property
    def choices(self) -> tuple[str, ...]:
        return (self.default, *self.others)

    def convert(self, value: Any) -> str:
        return self.choices[self.choices.index(str(value).lower().replace(" ", "-"))]

    @property
    def expected(self) -> str:
        return "one of " + ", ".join(f"'{choice}'" for choice in self.choices)

    @property
    def takes(self) -> str:
        return f"Literal{list(self.choices)}"


class Folder(Property):
    expected, takes = "a folder's path", "str | PathLike[str]"

    def convert(self, value: Any) -> str:
        return os.path.expanduser(os.fsdecode(value))


class Words(Property):
    expected, takes = "names, with spaces between them", "str | Sequence[str]"

    def convert(self, value: Any) -> tuple[str, ...]:
        return tuple(value.replace(",", " ").split() if isinstance(value, str) else value)


class ZoneNames(Words):
    """A name may have spaces in it, so only commas part a text."""

    expected = "the names of blocks, of an array or of cell zones"

    def convert(self, value: Any) -> tuple[str, ...]:
        names = value.split(",") if isinstance(value, str) else value
        return tuple(filter(None, map(str.strip, names)))


class FileNames(Property):
    expected, takes = "the paths of files", "Sequence[str | PathLike[str]]"

    def convert(self, value: Any) -> tuple[str, ...]:
        return tuple(map(os.fsdecode, value))


class ArrayName(Property):
    expected = "an array's name"

    def convert(self, value: Any) -> Any:
        if not isinstance(value, str):
            raise TypeError
        return value


class ArrayNames(ArrayName):
    """Among several, None stands for the default."""

    expected, takes = "an array's name, or several names", "str | Sequence[str | None]"

    def convert(self, value: Any) -> Any:
        if isinstance(value, str):
            return value
        names = tuple(name if name is None else ArrayName.convert(self, name) for name in value)
        if not names or len(set(names)) < len(names):
            raise ValueError
        return names[0] if len(names) == 1 else names


class VelocityNames(ArrayNames):
    expected = "the name of a vector array, or the names of two or three scalar arrays"

    def convert(self, value: Any) -> Any:
        names = super().convert(value)
        if isinstance(names, tuple) and (len(names) > 3 or None in names):
            raise ValueError
        return names


class Names(Property):
    """Any number of names, which the panel offers as boxes to tick."""

    takes = "str | Sequence[str]"

    def convert(self, value: Any) -> tuple[str, ...]:
        names = (value,) if isinstance(value, str) else tuple(value)
        if not all(isinstance(name, str) for name in names):
            raise TypeError
        return names


class BlockNames(Names):
    expected = "names or patterns of boundary blocks, or 'all'"


@dataclass(eq=False)
class ArrayList(Names):
    offers: tuple[str, ...] = ()  # besides the input's arrays
    expected = "the names of arrays"


class Weights(Choice):
    expected, takes = "'volume', 'mean-volume', 'uniform' or an array's name", "str"

    def convert(self, value: Any) -> str:
        if not isinstance(value, str):
            raise TypeError
        word = value.lower().replace(" ", "-")
        return word if word in self.choices else value


class Component(Property):
    expected = "'all', 'magnitude' or a component's index, counting from 0"
    takes = "Literal['all', 'magnitude', 'x', 'y', 'z'] | int"

    def convert(self, value: Any) -> str | int:
        word = str(value).lower()
        if word in ("all", "magnitude"):
            return word
        index = "xyz".index(word) if word in ("x", "y", "z") else _whole(value)
        if index < 0:
            raise ValueError
        return index


def properties(algorithm_class: type, offered: bool = True) -> dict[str, Property]:
    """By keyword, those of base classes first. Those that it does `without` are not `offered`."""
    left_out = getattr(algorithm_class, "without", ()) if offered else ()
    return {
        name: declared
        for owner in reversed(algorithm_class.__mro__)
        for name, declared in vars(owner).items()
        if isinstance(declared, Property) and name not in left_out
    }
