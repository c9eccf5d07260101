"""Lagrangian spectral proper orthogonal decomposition."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..modal.spod import SPOD, block_starts, spod
from ..pipeline.decomposition import Decomposition
from ..pipeline.properties import Number, Numbers
from ..settings import LSPODSettings
from ..stream.output import Columns, Output

if TYPE_CHECKING:
    from ..analysis.modes.recording import Recording
    from ..series.window import Window

_PEAKS, _LEAST_BLOCK, _MOST_VALUES = 3, 4, 2**27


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
    arrays_per_mode = 4
    ports = ("Modes", "Spectrum", "Listing")
    outputs = (
        (0, "LSPOD_001_Re _Im _Magnitude _Phase ...", "The modes, orthonormal at each frequency."),
        *Decomposition.outputs,
        (1, "Frequency Energy", "The mean square in each bin. The mean's own is all at 0."),
        (1, "Eigenvalue_001 ...", "Each mode's part of it; as many as there are blocks."),
        (1, "LowerBound UpperBound", "The 95 % confidence bounds of the first eigenvalue."),
        (2, "Mode Frequency Order Eigenvalue", "For each mode on the mesh: its bin and its place."),
        (2, "LowerBound UpperBound", "Those of its eigenvalue."),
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
        "the three strongest peaks of the fluctuations.",
        least=0,
        unset="the strongest peaks",
        group="Decomposition",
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

    def _bins(self, found: SPOD, s: LSPODSettings) -> list[int]:
        if not s.frequencies:
            if peaks := found.peaks()[:_PEAKS].tolist():
                return peaks
            if not found.fluctuating.sum() > 1e-26 * found.eigenvalues.sum():
                self.reporter.warn(
                    "spectrum", "The snapshots do not vary in time, so the only mode is their mean."
                )
                return [0]
            self.reporter.warn(
                "spectrum",
                "The spectrum has no peak: it falls from frequency 0, as for a flow that drifts "
                "or a period that is longer than a block. The modes are those of the next bin. "
                "Raise Block Size, set Frequencies, or set Frame to Mesh.",
            )
            return [1]
        step, highest = found.frequencies[[1, -1]]
        if max(s.frequencies) > highest + step / 2:
            raise LMAError(
                f"Frequencies has {max(s.frequencies):g}, but the snapshots resolve no more than "
                f"{highest:g}. Choose lower ones, or use snapshots that are closer together."
            )
        nearest = (int(np.argmin(np.abs(found.frequencies - f))) for f in s.frequencies)
        return list(dict.fromkeys(nearest))

    def decompose(self, recording: Recording, s: LSPODSettings) -> Output:
        coordinates, mean = recording.reduced(s.subtract_mean)
        count = len(coordinates)
        size = s.block_size or max(count // 4, _LEAST_BLOCK)
        blocks = len(block_starts(count, size, s.overlap))
        if blocks * size * coordinates.shape[1] > _MOST_VALUES:
            raise LMAError(f"{blocks:,} blocks of {size:,} snapshots are too many. Lower Overlap.")
        step = recording.plan.window.duration / (count - 1)
        fluctuations, own_mean = recording.snapshots.centred(np.full(count, 1 / count))
        kept_mean = own_mean * (not s.subtract_mean)
        spectrum, listing, vectors = recording.snapshots.solve(
            lambda: self._tables(spod(fluctuations, kept_mean, step, size, s.overlap), s)
        )
        self.reporter.note(
            "blocks",
            f"There are {blocks} block(s) of {size}; bins are {1 / (size * step):.6g} wide.",
        )
        modes = recording.complex_modes(self.label, vectors, mean)
        return recording.output(modes, [spectrum, listing])

    def _tables(self, found: SPOD, s: LSPODSettings) -> tuple[Columns, Columns, Array]:
        """Return the spectrum, the table of the modes on the mesh, and those modes' vectors."""
        chosen, orders = self._bins(found, s), range(min(s.modes, found.eigenvalues.shape[1]))
        bins, places = np.array([(b, order) for b in chosen for order in orders]).T
        vectors = np.vstack([found.vectors(b)[: len(orders)] for b in chosen])
        spectrum = {"Frequency": found.frequencies, "Energy": found.eigenvalues.sum(axis=1)}
        spectrum |= {f"Eigenvalue_{i + 1:03d}": e for i, e in enumerate(found.eigenvalues.T)}
        lower, upper = found.bounds()
        spectrum |= {"LowerBound": lower * found.eigenvalues[:, 0]}
        spectrum |= {"UpperBound": upper * found.eigenvalues[:, 0]}
        listing = {
            "Mode": np.arange(1, len(bins) + 1, dtype=np.int32),
            "Frequency": found.frequencies[bins],
            "Order": places.astype(np.int32) + 1,
            "Eigenvalue": found.eigenvalues[bins, places],
            "LowerBound": lower[bins] * found.eigenvalues[bins, places],
            "UpperBound": upper[bins] * found.eigenvalues[bins, places],
        }
        return spectrum, listing, vectors
