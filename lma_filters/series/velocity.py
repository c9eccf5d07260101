"""Finds the velocity among a dataset's arrays."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

from ..errors import LMAError, listing

_VELOCITY = r"u|v|uvw?|vel|velo|(?:fluid|flow)?velocit(?:y|ies)(?:vectors?|field)?|vitesse|wind"
_MOMENTUM = r"momentum(?:density)?|rho(?:u|v|vel|velocity)"
_DENSITY = r"density|rho"
_NOT_VELOCITY = (
    r"normal|vortic|curl|displ|grad|coord|force|stress|shear|momentum|rho|direction|tangent|accel"
    r"|colou?r|rgb|centre|center|position|texture|mesh|grid|motion|^sv_"
)
_UNITS = r"(?:\s*[\[(][^\])]*[a-z/][^\])]*[\])])+$|[ _][cmk]?m[_/]s$|[ _](?:px|pixels?)(?:/\w+)?$"
_AXIS = {"u": 0, "v": 1, "w": 2, "x": 0, "y": 1, "z": 2, "0": 0, "1": 1, "2": 2, "3": 3}
_AXIS |= {"east": 0, "north": 1, "up": 2}
_NUMBERED = r"[uv][4-9]"  # With this, arrays such as V1 and V2 are just counted, and no components.


@dataclass(frozen=True)
class Velocity:
    """The arrays that a velocity is made of."""

    names: tuple[str, ...]  # one vector, or two or three scalars
    axes: tuple[int, ...] = (0, 1)  # that two components stand for, where the mesh leaves a choice
    density: str | None = None  # to divide by

    @property
    def arrays(self) -> tuple[str, ...]:
        return self.names if self.density is None else (*self.names, self.density)

    @property
    def lacks_density(self) -> bool:
        return self.density is None and _is_momentum(self.names[0])

    def __str__(self) -> str:
        return listing(self.names) + ("" if self.density is None else f" over '{self.density}'")


def plain_name(name: str) -> str:
    """Return an array's name in lower case, without units, spaces or signs."""
    return re.sub(r"[\W_]", "", re.sub(_UNITS, "", name.lower()))


def _component(name: str) -> tuple[str, int] | None:
    """Return the vector and the axis that a scalar's name suggests, if it does."""
    stems = f"{_VELOCITY}|{_MOMENTUM}"
    patterns = (
        r"(?P<stem>rho|sv|)(?P<axis>[uvw])(?P<tail>|o|wnd|wind|vel|velocity|10|100)",
        rf"(?P<stem>{stems})(?P<axis>[xyz0-3])(?P<tail>)",
        r"(?P<stem>vel|velocity)(?P<axis>[uvw])(?P<tail>)",
        r"(?P<stem>)(?P<axis>[uvw])(?P<tail>component)",
        rf"(?P<tail>)(?P<axis>[xyz])(?P<stem>{stems})",
        r"(?P<tail>)(?P<axis>east|north|up)ward(?P<stem>(?!.*(?:stress|flux|transport|accel)).+)",
    )
    for pattern in patterns:
        if match := re.fullmatch(pattern, plain_name(name)):
            stem = "momentum" if match["stem"] == "rho" else match["stem"]
            return stem + match["tail"], _AXIS[match["axis"]]
    return None


def _scalar_groups(widths: dict[str, int]) -> dict[str, Velocity]:
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for name, width in widths.items():
        if width == 1 and (found := _component(name)):
            groups[found[0]].setdefault(found[1], name)
    for name in (plain for plain in map(plain_name, widths) if re.fullmatch(_NUMBERED, plain)):
        own = groups[name[0]]
        groups[name[0]] = {k: n for k, n in own.items() if not plain_name(n)[-1].isdigit()}
    velocities = {}
    for stem, names in groups.items():
        if 2 <= len(names) <= 3:
            counts_from_one = 0 not in names and plain_name(names[min(names)]).endswith("1")
            axes = tuple(min(axis - counts_from_one, 2) for axis in sorted(names))
            velocities[stem] = Velocity(tuple(names[axis] for axis in sorted(names)), axes)
    return velocities


def _is_momentum(name: str) -> bool:
    stem = (_component(name) or (plain_name(name),))[0]
    return bool(re.fullmatch(_MOMENTUM, stem) or re.fullmatch(_MOMENTUM, plain_name(name)))


def _with_density(velocity: Velocity, widths: dict[str, int]) -> Velocity:
    if not _is_momentum(velocity.names[0]):
        return velocity
    densities = (n for n, w in widths.items() if w == 1 and re.fullmatch(_DENSITY, plain_name(n)))
    return Velocity(velocity.names, velocity.axes, next(densities, None))


def velocity_names(choice: str | tuple[str, ...] | None) -> tuple[str, ...]:
    """Return the arrays that the Velocity setting names, which are none by default."""
    return (choice,) if isinstance(choice, str) else choice or ()


def may_be_velocity(name: str) -> bool:
    """Say whether an array is named like a velocity, a momentum, a part of those, or a density."""
    whole = f"{_VELOCITY}|{_MOMENTUM}|{_DENSITY}|{_NUMBERED}"
    return bool(re.fullmatch(whole, plain_name(name)) or _component(name))


def _by_name(widths: dict[str, int]) -> list[Velocity]:
    """Return the vectors that are named like a velocity, or else scalars, or else a momentum."""
    vectors = [name for name, width in widths.items() if width in (2, 3)]
    groups = list(_scalar_groups(widths).values())
    momenta = [Velocity((name,)) for name in vectors] + groups
    momenta = [_with_density(m, widths) for m in momenta if _is_momentum(m.names[0])]
    return (
        [Velocity((name,)) for name in vectors if re.fullmatch(_VELOCITY, plain_name(name))]
        or [group for group in groups if not _is_momentum(group.names[0])]
        or [momentum for momentum in momenta if momentum.density][:1]
    )


def finds_velocity_by_name(widths: dict[str, int]) -> bool:
    """Say whether the names settle the choice, so that arrays with other names cannot change it."""
    return bool(_by_name(widths))


def choose_velocity(choice: str | tuple[str, ...] | None, widths: dict[str, int]) -> Velocity:
    """Return the velocity that the setting names or, for None, that the arrays' names suggest.

    `widths` gives the number of components of each array.
    """
    if choice is not None:
        return _with_density(_named(velocity_names(choice), widths), widths)
    candidates = _by_name(widths) or [
        Velocity((name,))
        for name, width in widths.items()
        if width in (2, 3) and not re.search(_NOT_VELOCITY, name.lower())
    ]
    if len(candidates) > 1:
        raise LMAError(
            f"Several arrays could be the velocity: {'; '.join(map(str, candidates))}. "
            "Choose one as Velocity."
        )
    if not candidates:
        raise LMAError(
            f"No velocity was found among the input's arrays: {listing(widths)}. Set Velocity to "
            "a vector array or to two or three scalars, or switch the array on in the reader."
        )
    return candidates[0]


def _named(names: tuple[str, ...], widths: dict[str, int]) -> Velocity:
    for name in names:
        if name not in widths:
            raise LMAError(
                f"Velocity is set to '{name}', which the input lacks. Choose among "
                f"{listing(widths)}, or switch the array on in the reader."
            )
        if widths[name] not in ((2, 3) if len(names) == 1 else (1,)):
            raise LMAError(
                f"Velocity is set to '{name}', which has {widths[name]} component(s). "
                "Choose one array of two or three components, or two or three scalars."
            )
    known = (group for group in _scalar_groups(widths).values() if group.names == names)
    return Velocity(names, next(known, Velocity(names)).axes)
