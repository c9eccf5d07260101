"""How particles are traced."""

from __future__ import annotations

from typing import NamedTuple

RK4_TOLERANCE = 5e-6


class Method(NamedTuple):
    interpolation: str = "auto"
    tolerance: float = RK4_TOLERANCE  # RK4's error, over the distance covered
    incompressible: bool = False

    @property
    def longest_step(self) -> float:
        """As a share of the time or length over which the velocity changes.

        RK4's error on du/dt = λu is (hλ)⁴ / 120 of the step. Beyond hλ = 1 that says little.
        """
        return min(120 * self.tolerance, 1.0) ** 0.25
