"""The field data by which the tracer's output is known, so that it is never traced again."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from ..datasets.output import field_data

if TYPE_CHECKING:
    from .base import Filter


class Mark(NamedTuple):
    sign: int  # of the direction of time
    extend: bool  # Particles that left were carried on.
    velocity: tuple[str, ...]

    def entries(self) -> dict[str, Any]:
        return {"LMA_Traced": [self.sign, int(self.extend)], "LMA_Velocity": self.velocity}

    @classmethod
    def on_input(cls, owner: Filter) -> Mark | None:
        data, mark = owner.upstreams()[0].data, None
        if values := field_data(data, "LMA_Traced"):
            mark = cls(
                int(values[0]), bool(values[1]), tuple(field_data(data, "LMA_Velocity") or ())
            )
        return owner.team.first(mark)
