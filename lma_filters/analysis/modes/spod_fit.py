"""Finds the SPOD of a recording, chooses the modes that go on the mesh, and makes their tables."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...modal.spod.modes import SPOD
from ...modal.spod.welch import Blocks
from ...reporter import Message
from ...settings import LSPODSettings
from ...stream.output import Columns
from .expansion import in_band
from .recording import Recording, nothing_to_decompose

# A mode that holds less than this share of its eigenvalue in other blocks is mostly chance.
_CONVERGED = 0.5


class Fit(NamedTuple):
    spectrum: Columns
    listing: Columns
    bins: Array  # of each mode on the mesh
    mixes: Array  # [mode, row]: those modes, as mixes of the store's rows
    shares: Array  # of each of them in the fluctuations' energy; NaN where it holds the mean
    messages: list[Message]


def fit_spod(recording: Recording, blocks: Blocks, width: float, s: LSPODSettings) -> Fit:
    """Return the fit for bins of a `width` in frequency, and tell the user of it."""
    snapshots = recording.snapshots
    build = partial(blocks.transforms, snapshots, recording.reducing)
    transforms = recording.memo("transforms", blocks, build)
    fit = snapshots.solve(lambda: _fit(SPOD(blocks, transforms, not s.subtract_mean), width, s))
    text = f"There are {len(blocks.starts)} block(s) of {blocks.size}; bins are {width:.6g} wide."
    for message in (*fit.messages, Message("blocks", text, is_warning=False)):
        recording.reporter.add(message)
    return fit


def _fit(found: SPOD, width: float, s: LSPODSettings) -> Fit:
    if not (found.has_mean or found.varies):
        raise nothing_to_decompose(is_zero=not found.round_off)
    messages: list[Message] = []
    eigenvalues = found.eigenvalues
    frequencies, most = width * np.arange(len(eigenvalues)), eigenvalues.shape[1]
    chosen = _asked_for(frequencies, s) or _strongest(found, messages)
    count = min(s.modes, most if found.varies else 1)
    # All the modes of bin 0 hold the whole of a mean only with one more, which has no energy.
    counts = [count + (b == 0 and count == most and found.has_rest_of_mean) for b in chosen]
    bins, orders = np.repeat(chosen, counts), np.concatenate([np.arange(n) for n in counts])
    mixes = np.vstack([found.mixes(b, n) for b, n in zip(chosen, counts, strict=True)])

    own = np.dstack([eigenvalues[chosen, :count], found.bounds(np.array(chosen), count)])
    own = np.pad(own, ((0, 0), (0, 1), (0, 0)))[np.repeat(np.arange(len(chosen)), counts), orders]
    listing = {
        "Mode": np.arange(1, len(bins) + 1, dtype=np.int32),
        "Frequency": frequencies[bins],
        "Order": orders.astype(np.int32) + 1,
        **dict(zip(("Eigenvalue", "LowerBound", "UpperBound"), own.T, strict=False)),
    }
    lower, upper, _ = found.bounds(np.arange(len(frequencies)), 1)[:, 0].T
    spectrum = {"Frequency": frequencies, "Energy": eigenvalues.sum(axis=1)}
    spectrum |= {f"Eigenvalue_{i + 1:03d}": column for i, column in enumerate(eigenvalues.T)}
    spectrum |= {"LowerBound": lower, "UpperBound": upper}
    is_zero = np.count_nonzero(mixes, axis=1) == 0
    messages += _doubts(is_zero, ~is_zero & (orders == 0) & (own[:, 3] < _CONVERGED * own[:, 0]))
    shares = own[:, 0] / (found.fluctuating.sum() if found.varies else np.nan)
    shares[(bins == 0) & found.has_mean] = np.nan
    return Fit(spectrum, listing, bins, mixes, shares, messages)


def _asked_for(frequencies: Array, s: LSPODSettings) -> list[int]:
    """Return the bins that Frequencies and Band name."""
    width, highest = frequencies[[1, -1]]
    if max(s.frequencies, default=0) > highest + width / 2:
        raise LMAError(
            f"Frequencies has {max(s.frequencies):g}, but the snapshots resolve no more than "
            f"{highest:g}. Choose lower ones, or use snapshots that are closer together."
        )
    bins = [int(np.argmin(np.abs(frequencies - f))) for f in s.frequencies]
    if s.band and not in_band(frequencies, s.band).any():
        raise LMAError(
            f"Band is {s.band[0]:g} to {s.band[1]:g}, which holds no bin: they are {width:.6g} "
            f"apart, and end at {highest:.6g}. Widen Band, or raise Block Size."
        )
    bins += np.flatnonzero(in_band(frequencies, s.band)).tolist() if s.band else []
    return list(dict.fromkeys(bins))


def _strongest(found: SPOD, messages: list[Message]) -> list[int]:
    """Return the bins of the strongest peaks. If there is none, say which is taken instead."""
    if peaks := found.peaks().tolist():
        return peaks
    text = "The snapshots do not vary in time, so the only mode is their mean."
    if found.varies:
        text = (
            "The spectrum has no peak: it falls from frequency 0, as for a flow that drifts or a "
            "period that is longer than a block. The modes are those of the next bin. Raise Block "
            "Size, set Frequencies, or set Frame to Mesh."
        )
    messages.append(Message("spectrum", text, is_warning=True))
    return [int(found.varies)]


def _doubts(is_zero: Array, by_chance: Array) -> list[Message]:
    def modes(marked: Array) -> str:
        numbers = np.flatnonzero(marked) + 1
        return ", ".join(map(str, numbers[:10])) + ", …" * (len(numbers) > 10)

    texts = []
    if is_zero.any():
        texts.append(
            f"Mode(s) {modes(is_zero)} are zero, since their bins hold no more above round-off."
        )
    if by_chance.any():
        texts.append(
            f"Mode(s) {modes(by_chance)} have not converged: blocks that they were not fitted to "
            "do not confirm half of their eigenvalues, which may be far too high. For more "
            "blocks, lower Block Size or lengthen Duration."
        )
    return [Message("modes", text, is_warning=False) for text in texts]
