"""The field data by which the tracer's output is known, so that it is never traced again."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..series.source import Source


class Traced(NamedTuple):
    sign: int  # of the direction of time
    extend: bool  # Particles that left were carried on.
    velocity: tuple[str, ...]

    def entries(self) -> dict[str, Any]:
        return {"LMA_Traced": [self.sign, int(self.extend)], "LMA_Velocity": self.velocity}

    @classmethod
    def on(cls, source: Source) -> Traced | None:
        if not (values := source.field_data("LMA_Traced")):
            return None
        return cls(int(values[0]), bool(values[1]), tuple(source.field_data("LMA_Velocity") or ()))
