"""Lagrangian dynamic mode decomposition."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..datasets.output import table
from ..errors import LMAError
from ..modal.dmd import DMD, Modes
from .decomposition import Decomposition
from .expansion import Expansion
from .properties import Choice, Number

if TYPE_CHECKING:
    from ..tracing.window import Window
    from .recording import Recording

_POOR_FIT = 0.5  # a quarter of the energy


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
        (1, "EnergyFraction", "The squared misfit that it removes, as a share of that for all."),
        (1, "Residual", "‖c′ − κc‖ / ‖c‖ for the mode's share c of each snapshot. Small is good."),
        (2, "Time LDMD_001_Re _Im ...", "A snapshot is the sum of Re(coefficient × mode)."),
    )

    rank = Number(
        None,
        "How many POD modes the operator is fitted on; a conjugate pair takes two. By default "
        "the rank at which the modes on the mesh fit the snapshots best.",
        least=1,
        whole=True,
        group="Decomposition",
        keeps_snapshots=True,
    )

    algorithm = Choice(
        "projected",
        "Projected is the paper's. Exact has the same spectrum, and modes of the full operator. "
        "TLS, total least squares, removes the damping that noise causes. Optimised fits the whole "
        "window at once: it is the least biased and slowest, and takes uneven times as they are.",
        others=("exact", "tls", "optimised"),
        group="Decomposition",
        keeps_snapshots=True,
    )
    delays = Number(
        0,
        "How many later snapshots are joined to each. Standing waves need at least 1, and several "
        "frequencies on one shape need two for each.",
        least=0,
        whole=True,
        group="Decomposition",
        keeps_snapshots=True,
    )

    def sampling(self, window: Window, s: SimpleNamespace) -> Window:
        count = len(window.elapsed)
        if count < 3 + s.delays:
            raise LMAError(
                f"The window holds {count} snapshots, too few: LDMD needs at least 3, and one for "
                "each of the Delays. Lengthen Duration, raise Snapshots, or open more time steps."
            )
        return window if window.even or s.algorithm == "optimised" else window.resampled(count)

    def decompose(self, recording: Recording, s: SimpleNamespace) -> Sequence[Any]:
        window = recording.study.window
        coordinates, mean = self.reduced(recording, s)
        poll = partial(self.report_progress, 0.92, "Fitting")

        def fit() -> tuple[Modes, str | None]:
            """With the cure for a bad fit, if that is another rank."""
            build = partial(DMD, coordinates, window.elapsed, s.delays)
            dmd, how = recording.memo((s.subtract_mean, s.delays), build), (s.algorithm, s.modes)
            found = dmd.modes(s.rank or dmd.default_rank(*how, poll)[0], *how, poll)
            if s.rank and _faults(found):
                rank, quality = dmd.default_rank(*how, poll)
                if quality.cost < 0.9 * found.quality.cost:
                    return found, (
                        f"{'Lower' if rank < found.rank else 'Raise'} Rank to {rank}, the default, "
                        f"at which the modes miss {quality.misfit**2:.1%}."
                    )
            return found, None

        found, cure = recording.snapshots.solve(fit)
        if s.rank is None:
            self.note(f"The rank is {found.rank}.")
        elif found.rank < s.rank:
            self.warn(
                f"Rank is {s.rank}, but only {found.rank} stand above round-off and are used."
            )
        for fault, advice in _faults(found):
            self.warn(f"{fault} {cure or advice}")
        if found.quality.misfit > _POOR_FIT >= found.least_misfit:
            self.note(
                f"The modes on the mesh miss {_missed(found):.0%} of the fluctuations' energy. "
                "Raise Modes to rebuild the flow from them."
            )

        ritz_values = np.exp(found.rates * window.duration / (len(window.elapsed) - 1))
        # A mode that adds nothing must not break a logarithmic axis.
        removed = np.maximum(found.removed, 1e-32 * found.removed.max() + 1e-300)
        spectrum = {
            "Mode": np.arange(1, len(found.rates) + 1, dtype=np.int32),
            "Frequency": np.abs(found.rates.imag) / (2 * np.pi),
            "GrowthRate": found.rates.real,
            "RitzReal": ritz_values.real,
            "RitzImag": ritz_values.imag,
            "Amplitude": np.abs(found.coefficients[0]),
            "EnergyFraction": removed / removed.sum(),
            "Residual": found.residuals,
        }
        shown = slice(s.modes)
        expansion = Expansion(
            list(recording.variables.widths),
            window.times,
            found.coefficients[:, shown],
            found.rates[shown],
        )
        facts = {**expansion.entries(), "LMA_Rank": found.rank, "LMA_Misfit": found.quality.misfit}
        mesh = recording.mesh(
            recording.complex_modes(self.label, found.vectors[shown], mean), facts
        )
        return mesh, table(spectrum), table(expansion.columns())


def _missed(found: Modes) -> float:
    return min(found.quality.misfit, 1) ** 2


def _faults(found: Modes) -> list[tuple[str, str]]:
    """(what is wrong with a fit, what may help where another rank does not)."""
    faults = []
    if found.least_misfit > _POOR_FIT:
        fault = (
            f"The fit is poor: the modes miss {_missed(found):.0%} of the fluctuations' energy, "
            "so their frequencies may mislead."
        )
        advice = "Raise Modes, set Delays for standing waves, or set Algorithm to Optimised."
        faults.append((fault, advice))
    if found.quality.cancels:
        fault = (
            f"The modes cancel each other: one by one they hold {found.quality.cancellation:.3g} "
            "times the fluctuations' energy, so their amplitudes mean little alone."
        )
        faults.append((fault, "Use only their sum, lower Rank, or use LPOD."))
    return faults
