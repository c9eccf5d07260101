"""Lagrangian dynamic mode decomposition."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..datasets.output import table
from ..errors import LMAError
from ..modal.dmd import dmd
from .decomposition import Decomposition
from .properties import Number

if TYPE_CHECKING:
    from ..tracing.window import Window
    from .recording import Recording


class LDMD(Decomposition):
    """Finds the structures of a flow that each have one frequency and growth rate, seen from
    points that move with the fluid, move with the mesh or stay fixed.

    >>> from lma_filters import LDMD, DoubleGyre
    >>> result = LDMD(component="magnitude", rank=21).run(DoubleGyre(resolution=(61, 31)))
    >>> result.spectrum["Frequency"][:2].round(2).tolist()
    [0.0, 0.05]
    """

    label = "LDMD"
    outputs = (
        (
            0,
            "LDMD_001_Re _Im _Magnitude _Phase ...",
            "The modes, of unit norm; phases in radians. The field data `LMA_Rank` is the rank.",
        ),
        *Decomposition.outputs,
        (1, "Mode Frequency GrowthRate", "In cycles, and in e-foldings, per unit of elapsed time."),
        (1, "RitzReal RitzImag", "The factor κ from one snapshot to the next."),
        (1, "Amplitude", "The coefficient's modulus at the window's start."),
        (1, "EnergyFraction", "The mode's mean square over the window, over the sum for all."),
        (1, "Residual", "‖Aφ − κφ‖. Near 0 for a mode that the data supports."),
        (2, "Time LDMD_001_Re _Im ...", "A snapshot is the sum of Re(coefficient × mode)."),
    )

    rank = Number(
        None,
        "How many POD modes the operator is fitted on; a conjugate pair takes two. By default "
        "those that stand above the noise.",
        least=1,
        whole=True,
        group="Decomposition",
        keeps_snapshots=True,
    )

    def sampling(self, window: Window, s: SimpleNamespace) -> Window:
        count = len(window.elapsed)
        if count < 3:
            raise LMAError(
                f"The window holds {count} snapshots, too few: LDMD needs at least 3. "
                "Lengthen Duration, raise Snapshots, or open more time steps."
            )
        if window.even:
            return window
        self.warn(
            f"The snapshots are unevenly spaced in time, so they are resampled to {count} even "
            f"ones, {window.duration / (count - 1):.6g} apart. Set Snapshots to choose the count."
        )
        return window.resampled(count)

    def decompose(self, recording: Recording, s: SimpleNamespace) -> Sequence[Any]:
        window = recording.study.window
        coordinates, mean = self.coordinates(recording, s)
        found = dmd(coordinates, s.rank)
        if s.rank is None:
            self.note(f"The rank is {found.rank}.")
        elif found.rank < s.rank:
            self.warn(
                f"Rank is {s.rank}, but only {found.rank} stand above round-off and are used."
            )

        vectors = found.vectors[: s.modes]
        fields = recording.fields(np.vstack([vectors.real, vectors.imag, mean]))
        arrays, coefficients = {}, {"Time": window.times}
        for i in range(len(vectors)):
            name = f"LDMD_{i + 1:03d}"
            real, imaginary = (recording.on_points(fields[j]) for j in (i, len(vectors) + i))
            arrays[name + "_Re"], arrays[name + "_Im"] = real, imaginary
            arrays[name + "_Magnitude"] = np.sqrt(real**2 + imaginary**2)
            arrays[name + "_Phase"] = np.arctan2(imaginary, real)
            coefficients[name + "_Re"] = found.coefficients[:, i].real
            coefficients[name + "_Im"] = found.coefficients[:, i].imag
        if s.subtract_mean:
            arrays["Mean"] = recording.on_points(fields[-1])

        rates = np.log(found.ritz_values) * (len(window.elapsed) - 1) / window.duration
        spectrum = {
            "Mode": np.arange(1, len(rates) + 1, dtype=np.int32),
            "Frequency": np.abs(rates.imag) / (2 * np.pi),
            "GrowthRate": rates.real,
            "RitzReal": found.ritz_values.real,
            "RitzImag": found.ritz_values.imag,
            "Amplitude": np.abs(found.coefficients[0]),
            "EnergyFraction": found.energies / found.energies.sum(),
            "Residual": found.residuals,
        }
        arrays["Valid"] = recording.valid
        mesh = recording.study.output(arrays, "LDMD_001_Re", {"LMA_Rank": found.rank})
        return mesh, table(spectrum), table(coefficients)
