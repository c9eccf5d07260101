"""Lagrangian spectral proper orthogonal decomposition."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.modes.demand import Demand
from ..analysis.modes.expansion import Expansion, in_band
from ..errors import LMAError
from ..modal.dynamics import Dynamics
from ..modal.reduction import mean_mix
from ..modal.spod.modes import PEAKS
from ..modal.spod.welch import Blocks
from ..pipeline.decomposition import LOAD_HISTORY, POWER_COLUMNS, Decomposition
from ..pipeline.properties import Band, Number, Numbers
from ..settings import LSPODSettings
from ..stream.output import Output

if TYPE_CHECKING:
    from ..analysis.modes.recording import Recording
    from ..series.window import Window

_LEAST_BLOCK = 4


class LSPOD(Decomposition[LSPODSettings]):
    """Finds the most energetic structures at each frequency of a statistically steady flow, seen
    from points that move with the fluid, move with the mesh or stay fixed.

    >>> from lma_filters import LSPOD, DoubleGyre
    >>> gyre = DoubleGyre(resolution=(41, 21), end_time=100, time_steps=201)
    >>> result = LSPOD(frame="mesh", block_size=80).run(gyre)
    >>> float(result.columns("listing")["Frequency"][0])
    0.1
    """

    label = "LSPOD"
    settings_class = LSPODSettings
    ports = ("Modes", "Spectrum", "Listing", "Coefficients")
    outputs = (
        (0, "LSPOD_001_Re _Im _Magnitude _Phase ...", "The modes, orthonormal at each frequency."),
        *Decomposition.outputs,
        (1, "Frequency Energy", "The mean square in each bin. The mean's own is all at 0."),
        (1, "Eigenvalue_001 ...", "Each mode's part of it; as many as there are blocks."),
        (1, "LowerBound UpperBound", "The 95 % confidence bounds of the first eigenvalue."),
        (1, "Power PowerRank", "With `loads`: the mean power in each bin, and its place by size."),
        (2, "Mode Frequency Order Eigenvalue", "For each mode on the mesh: its bin and its place."),
        (2, "LowerBound UpperBound", "Those of its eigenvalue."),
        (2, *POWER_COLUMNS),
        (
            2,
            "ForceX ForceXPhase ... MomentZ",
            "With `loads`: amplitude and phase.",
        ),
        (3, "Time LSPOD_001_Re _Im ...", "A mode's part of a snapshot is Re(coefficient × mode)."),
        (3, *LOAD_HISTORY),
    )

    modes = Number(
        2,
        "How many modes to put on the mesh at each of the frequencies.",
        least=1,
        whole=True,
        group="Decomposition",
        keeps_snapshots=True,
    )
    frequencies = Numbers(
        (),
        "The frequencies whose modes go on the mesh, each taken to the nearest bin. By default "
        "the three strongest peaks of the fluctuations, unless there is a Band.",
        least=0,
        unset="the strongest peaks",
        group="Decomposition",
        keeps_snapshots=True,
    )
    band = Band(
        (),
        "The lowest and the highest frequency of a band. The modes of all its bins go on the mesh, "
        "so that Modal Reconstruction can add them up.",
        least=0,
        unset="none, or such as 0.1 0.3",
        group="Decomposition",
        advanced=True,
        keeps_snapshots=True,
    )
    block_size = Number(
        None,
        "The number of snapshots in a block. Longer blocks give finer bins and noisier modes. By "
        "default a quarter of the snapshots.",
        unset="a quarter of the snapshots",
        least=_LEAST_BLOCK,
        whole=True,
        group="Decomposition",
        keeps_snapshots=True,
    )
    overlap = Number(
        0.5,
        "The share of a block that the next one also covers; below 1.",
        least=0,
        group="Decomposition",
        advanced=True,
        keeps_snapshots=True,
    )

    def sampling(self, window: Window, s: LSPODSettings) -> Window:
        count, size = len(window.elapsed), s.block_size or _LEAST_BLOCK
        if count < size:
            raise LMAError(
                f"The window holds {count} snapshots, too few for a block of {size}. "
                "Lower Block Size, lengthen Duration, or raise Snapshots."
            )
        if s.overlap >= 1:
            raise LMAError(f"Overlap is {s.overlap:g}. Set it to a share below 1, such as 0.5.")
        return window if window.even else window.resampled(count)

    def demand(self, s: LSPODSettings, window: Window, values: int) -> Demand:
        blocks, width = _blocks(s, window)
        frequencies = width * np.arange(len(blocks.sides))
        bins = len(s.frequencies) + (in_band(frequencies, s.band).sum() if s.band else 0)
        modes = int(min(s.modes, len(blocks.starts), values) * (bins or PEAKS)) + 1
        for_blocks, for_modes = blocks.memory(values), blocks.memory_for(modes)
        cure = "Take fewer blocks: raise Block Size, or lower Overlap, Snapshots or Duration."
        if for_modes > for_blocks:
            cure = "Put fewer modes on the mesh: lower Modes, or narrow Band."
        return Demand(4 * modes, for_blocks + for_modes, cure)

    def decompose(self, recording: Recording, s: LSPODSettings) -> Output:
        from ..analysis.modes.spod_fit import fit_spod

        window, snapshots = recording.plan.window, recording.snapshots
        blocks, width = _blocks(s, window)
        fit = fit_spod(recording, blocks, width, s)
        mean = mean_mix(window.time_weights())[None][: int(s.subtract_mean)]
        fields = recording.complex_fields(fit.mixes, mean)
        products = snapshots.products(fields.real, fields.imaginary)
        coefficients = blocks.coefficients(fit.bins, products, not s.subtract_mean)
        bins = np.append(fit.listing["Frequency"], width)
        expansion = Expansion(
            self.label, recording.titles, window.times, coefficients, bins=bins, shares=fit.shares
        )
        spectrum = {**fit.spectrum, **(recording.loads.by_bin(blocks) if recording.loads else {})}
        dynamics = partial(Dynamics.of_spod, coefficients, fit.mixes)
        output = recording.output(fields, [spectrum, fit.listing], expansion, dynamics)
        if recording.loads and (power := spectrum["Power"]).any():
            first = int(np.argmin(spectrum["PowerRank"]))
            self.reporter.note(
                "power",
                "That counts the modes on the mesh alone. Of all bins, the one at "
                f"{first * width:.4g} has the most power: {power[first]:.4g}."
                + " Name it in Frequencies to see its modes."
                * (first not in fit.bins),
            )
        return output


def _blocks(s: LSPODSettings, window: Window) -> tuple[Blocks, float]:
    """Return the blocks of a window's snapshots, and the width of a bin in frequency."""
    count = len(window.elapsed)
    size = s.block_size or max(count // 4, _LEAST_BLOCK)
    return Blocks.of(count, size, s.overlap), (count - 1) / (size * window.duration)
