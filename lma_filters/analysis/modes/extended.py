"""The arrays that go along with the modes, and have no say in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...communicator import Communicator
from ...modal.store import Store
from ...progress import poll
from ...reporter import Reporter
from .variables import Part

# Where the mean is so many times the fluctuations, a mode whose coefficient has a mean of a tenth
# of its size takes as much of the array's mean as of its fluctuations.
_LARGE_MEAN = 10


@dataclass
class Extended:
    """Their snapshots, as they are. A value that is ever missing is NaN in every mode."""

    store: Store
    parts: Sequence[Part]
    comm: Communicator

    @property
    def titles(self) -> list[str]:
        return list(dict.fromkeys(part.title for part in self.parts))

    def fields(self, mixes: Array) -> Array:
        """Return the field [field, value] of each of the real `mixes` [field, snapshot]."""
        fields = np.empty((len(mixes), self.store.shape[1]))
        for span, block in self.store.blocks():
            fields[:, span] = mixes @ block
            fields[:, span][:, ~np.isfinite(block.sum(axis=0))] = np.nan
            poll()
        return fields

    def warn_of_large_means(self, reporter: Reporter) -> None:
        """Warn of each array whose mean would drown its fluctuations in modes that keep it."""
        squares = np.zeros((2, self.store.shape[1]))
        for span, block in self.store.blocks():
            squares[:, span] = block.mean(axis=0) ** 2, block.var(axis=0)
        for part in (part for part in self.parts if not part.in_cells):
            mean, varying = np.sqrt(self.comm.sum(np.nansum(squares[:, part.span], axis=1)))
            if mean > _LARGE_MEAN * varying > 1e-9 * mean:
                reporter.warn(
                    "extended",
                    f"The mean of '{part.title}' is {mean / varying:.3g} times its fluctuations, "
                    "and every mode takes a part of it. Switch on Subtract Mean.",
                )
