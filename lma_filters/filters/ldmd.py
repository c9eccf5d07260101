"""Lagrangian dynamic mode decomposition."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.modes.demand import Demand
from ..analysis.modes.dmd_demand import coordinates_needed, dmd_demand
from ..analysis.modes.expansion import Expansion
from ..errors import LMAError
from ..modal.dynamics import Dynamics
from ..modal.shares import dmd_shares
from ..pipeline.decomposition import LOAD_HISTORY, POWER_COLUMNS, Decomposition
from ..pipeline.properties import Choice, Number
from ..settings import LDMDSettings
from ..stream.output import Output

if TYPE_CHECKING:
    from ..analysis.modes.recording import Recording
    from ..series.window import Window


class LDMD(Decomposition[LDMDSettings]):
    """Finds the structures of a flow that each have one frequency and growth rate, seen from
    points that move with the fluid, move with the mesh or stay fixed.

    >>> from lma_filters import LDMD, DoubleGyre
    >>> result = LDMD(component="magnitude", rank=21).run(DoubleGyre(resolution=(61, 31)))
    >>> result.spectrum["Frequency"][:2].round(2).tolist()
    [0.0, 0.05]
    """

    label = "LDMD"
    settings_class = LDMDSettings
    outputs = (
        (
            0,
            "LDMD_001_Re _Im _Magnitude _Phase ...",
            "The modes, of unit norm; phases in radians. The field data `LMA_Rank` and "
            "`LMA_Delays` are those of the fit.",
        ),
        *Decomposition.outputs,
        (1, "Mode Frequency GrowthRate", "In cycles, and in e-foldings, per unit of elapsed time."),
        (1, "RitzReal RitzImag", "The factor κ from one snapshot to the next."),
        (1, "Amplitude", "The coefficient's modulus at the window's start."),
        (1, "EnergyFraction", "The squared misfit that it removes, as a share of that for all."),
        (1, "Residual", "‖c′ − κc‖ / ‖c‖ for the mode's share c of each snapshot. Small is good."),
        (1, "FrequencySpread GrowthRateSpread", "How far they may be off."),
        (1, "Robust", "1 if the whole window holds that exponential, and a whole period of it."),
        (1, *POWER_COLUMNS),
        (1, "ForceX ForceXPhase ... MomentZ", "With `loads`: amplitude and phase at the start."),
        (2, "Time LDMD_001_Re _Im ...", "A snapshot is the sum of Re(coefficient × mode)."),
        (2, *LOAD_HISTORY),
    )

    rank = Number(
        None,
        "How many POD modes the operator is fitted on; a conjugate pair takes two. By default "
        "the rank at which the modes on the mesh fit the snapshots best.",
        unset="the best fit",
        least=1,
        whole=True,
        group="Decomposition",
        advanced=True,
        keeps_snapshots=True,
    )

    algorithm = Choice(
        "projected",
        "Projected is the paper's. Exact has the same spectrum, and modes of the full operator. "
        "TLS, total least squares, removes the damping that noise causes. Optimised fits the whole "
        "window at once: it is the least biased and slowest, and takes uneven times as they are.",
        others=("exact", "tls", "optimised"),
        group="Decomposition",
        advanced=True,
        keeps_snapshots=True,
    )
    delays = Number(
        None,
        "How many later snapshots are joined to each. Standing waves need at least 1, and several "
        "frequencies on one shape need two for each. By default as many as give more robust modes, "
        "or none if Rank is given.",
        unset="where they help",
        least=0,
        whole=True,
        group="Decomposition",
        advanced=True,
        keeps_snapshots=True,
    )

    def sampling(self, window: Window, s: LDMDSettings) -> Window:
        count = len(window.elapsed)
        if count < 3 + (s.delays or 0):
            raise LMAError(
                f"The window holds {count} snapshots, too few: LDMD needs at least 3, and one for "
                "each of the Delays. Lengthen Duration, raise Snapshots, or open more time steps."
            )
        return window if window.even or s.algorithm == "optimised" else window.resampled(count)

    def demand(self, s: LDMDSettings, window: Window, values: int) -> Demand:
        return dmd_demand(s, len(window.elapsed), values)

    def decompose(self, recording: Recording, s: LDMDSettings) -> Output:
        from ..analysis.modes.dmd_fit import fit_dmd

        window = recording.plan.window
        least = coordinates_needed(s, len(window.elapsed))
        reduced = recording.reduced(s.subtract_mean, least, without_last=True)
        found = fit_dmd(recording, reduced, s)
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
            "FrequencySpread": found.verdict.frequency_spread,
            "GrowthRateSpread": found.verdict.growth_rate_spread,
            "Robust": found.verdict.robust.astype(np.uint8),
        }
        shown = slice(s.modes)
        coefficients, omitted = found.coefficients[:, shown], reduced.omitted.sum()
        shares = dmd_shares(coefficients, reduced.coordinates, window.time_weights(), omitted)
        own = window.times, coefficients, found.rates[shown]
        expansion = Expansion(self.label, recording.titles, *own, shares=shares)
        facts: dict[str, float] = {"LMA_Rank": found.rank, "LMA_Delays": found.delays}
        facts["LMA_Misfit"] = found.quality.misfit
        fields = recording.complex_fields(reduced.mixes_of(found.vectors[shown]), reduced.mean)
        dynamics = partial(Dynamics.of_dmd, found.coefficients, window.time_weights())
        return recording.output(fields, [spectrum], expansion, dynamics, facts)
