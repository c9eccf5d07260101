"""How particles are traced."""

from __future__ import annotations

from typing import NamedTuple

RK4_TOLERANCE = 5e-6


class Method(NamedTuple):
    """The settings that choose the interpolation and control the integrator's steps."""

    interpolation: str = "auto"
    tolerance: float = RK4_TOLERANCE  # RK4's error, as a share of the distance covered
    incompressible: bool = False

    @property
    def longest_step(self) -> float:
        """The largest h |∇u| that a step of duration h may have, to meet the tolerance.

        On du/dt = λu, a step of RK4 errs by (hλ)⁵ u / 120, the first term that it lacks of the
        exponential series. That is (hλ)⁴ / 120 of the step's own change, hλu. The result is capped
        at 1, beyond which the first term says little about the error.
        """
        return min(120 * self.tolerance, 1.0) ** 0.25
