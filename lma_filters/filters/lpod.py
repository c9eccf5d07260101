"""Lagrangian proper orthogonal decomposition."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.modes.demand import Demand
from ..analysis.modes.expansion import Expansion
from ..arrays import Array
from ..modal.degeneracy import degenerate
from ..modal.dynamics import Dynamics
from ..modal.pod import pod
from ..modal.reduction import FEWEST_COORDINATES, coordinates_for, reduction_bytes
from ..modal.shares import pod_shares
from ..pipeline.decomposition import LOAD_HISTORY, POWER_COLUMNS, Decomposition
from ..settings import DecompositionSettings
from ..stream.output import Output

if TYPE_CHECKING:
    from ..analysis.modes.recording import Recording
    from ..series.window import Window


class LPOD(Decomposition[DecompositionSettings]):
    """Finds the most energetic structures of a flow, seen from points that move with the fluid,
    move with the mesh or stay fixed.

    >>> from lma_filters import LPOD, DoubleGyre
    >>> result = LPOD(component="magnitude", modes=4).run(DoubleGyre(resolution=(61, 31)))
    >>> result["LPOD_001"].shape, round(float(result.spectrum["EnergyFraction"][0]), 2)
    ((1891,), 0.95)
    """

    label = "LPOD"
    settings_class = DecompositionSettings
    outputs = (
        (0, "LPOD_001 ...", "The modes, orthonormal under the weights."),
        *Decomposition.outputs,
        (1, "Mode Eigenvalue", "Each mode's mean square. They sum to that of the snapshots."),
        (1, "EnergyFraction CumulativeEnergy", "Its share of that sum, and the running total."),
        (1, "Degenerate", "1 if it cannot be told from a neighbour, or forms a wave with it."),
        (1, "EigenvalueError", "With `estimate_error`: from the time steps and the mesh."),
        (1, *POWER_COLUMNS),
        (1, "ForceX ... MomentZ", "With `loads`: at the coefficient's root mean square."),
        (2, "Time LPOD_001 ...", "A snapshot is the sum of coefficient × mode."),
        (2, *LOAD_HISTORY),
    )

    def demand(self, s: DecompositionSettings, window: Window, values: int) -> Demand:
        snapshots = len(window.elapsed)
        count = coordinates_for(snapshots, values, max(s.modes, FEWEST_COORDINATES))
        work = reduction_bytes(snapshots, values, count) + 8 * 4 * snapshots * count
        return Demand(min(s.modes, count), work, "Lower Snapshots, Duration or Modes.")

    def decompose(self, recording: Recording, s: DecompositionSettings) -> Output:
        from ..analysis.modes.recording import Fields

        window = recording.plan.window
        reduced = recording.reduced(s.subtract_mean, max(s.modes, FEWEST_COORDINATES))
        found = recording.snapshots.solve(lambda: pod(reduced.coordinates, window.time_weights()))
        count = min(s.modes, len(found.eigenvalues))
        if count < s.modes:
            self.reporter.note("modes", f"The snapshots hold {count} mode(s) above round-off.")

        fields = recording.fields(
            np.vstack([reduced.mixes_of(found.vectors[:count]), reduced.mean])
        )
        modes = Fields(fields[:count], [], fields[count:])
        recording.snapshots.orthonormalise(modes.real)
        eigenvalues = np.append(found.eigenvalues, reduced.omitted)
        fractions = eigenvalues / eigenvalues.sum()
        are_mixed = degenerate(eigenvalues, found.coefficients, window.time_weights())
        spectrum = {
            "Mode": np.arange(1, len(fractions) + 1, dtype=np.int32),
            "Eigenvalue": eigenvalues,
            "EnergyFraction": fractions,
            "CumulativeEnergy": np.cumsum(fractions),
            "Degenerate": are_mixed.astype(np.uint8),
        }
        shares = pod_shares(found.coefficients, window.time_weights(), reduced.omitted.sum())
        coefficients = found.coefficients[:, :count]
        expansion = Expansion(
            self.label, recording.titles, window.times, coefficients, shares=shares[:count]
        )
        dynamics = partial(Dynamics.of_pod, found.coefficients, window.time_weights())
        return recording.output(modes, [spectrum], expansion, dynamics)

    def with_errors(self, output: Output, errors: Array) -> Output:
        spectrum, *others = output.tables
        spectrum = {**spectrum, "EigenvalueError": errors[: len(spectrum["Eigenvalue"])]}
        return replace(output, tables=[spectrum, *others])
