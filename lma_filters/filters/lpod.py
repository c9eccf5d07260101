"""Lagrangian proper orthogonal decomposition."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.modes.expansion import Expansion, mode_name
from ..arrays import Array
from ..modal.pod import degenerate, pod
from ..pipeline.decomposition import Decomposition
from ..settings import DecompositionSettings
from ..stream.output import Output

if TYPE_CHECKING:
    from ..analysis.modes.recording import Arrays, Recording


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
        (1, "Degenerate", "1 if a neighbour's eigenvalue is too close to tell their modes apart."),
        (1, "EigenvalueError", "With `estimate_error`: from the time steps and the mesh."),
        (2, "Time LPOD_001 ...", "A snapshot is the sum of coefficient × mode."),
    )

    def decompose(self, recording: Recording, s: DecompositionSettings) -> Output:
        window = recording.plan.window
        coordinates, mean = recording.reduced(s.subtract_mean)
        found = recording.snapshots.solve(lambda: pod(coordinates, window.time_weights()))
        count = min(s.modes, len(found.eigenvalues))
        if count < s.modes:
            self.reporter.note("modes", f"The snapshots hold {count} mode(s) above round-off.")

        fields = recording.fields(np.vstack([found.vectors[:count], mean]))
        modes, means = fields[:count], fields[count:]
        recording.snapshots.orthonormalise(modes)
        arrays: Arrays = {}
        for index, mode in enumerate(modes):
            arrays |= recording.named(mode, partial(mode_name, self.label, index))
        fractions = found.eigenvalues / found.eigenvalues.sum()
        spectrum = {
            "Mode": np.arange(1, len(fractions) + 1, dtype=np.int32),
            "Eigenvalue": found.eigenvalues,
            "EnergyFraction": fractions,
            "CumulativeEnergy": np.cumsum(fractions),
            "Degenerate": degenerate(found.eigenvalues, len(coordinates)).astype(np.uint8),
        }
        expansion = Expansion(recording.titles, window.times, found.coefficients[:, :count])
        arrays |= recording.means(means)
        return recording.output(arrays, [spectrum, expansion.columns()], expansion.entries())

    def with_errors(self, output: Output, errors: Array) -> Output:
        spectrum, *others = output.tables
        spectrum = {**spectrum, "EigenvalueError": errors[: len(spectrum["Eigenvalue"])]}
        return replace(output, tables=[spectrum, *others])
