"""Chooses DMD's rank and delays, where the user leaves them open.

A standing wave has one shape for two conjugate eigenvalues, and close tones may share a shape too.
One step cannot tell those apart, and noise damps it. Delays mend both, but they also fit a
continuous spectrum more closely, with modes that mean no more. So they are taken only where they
give more robust modes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...arrays import Array
from .fit import DMD, Modes, Poll
from .rank import NEGLIGIBLE, ranks_as_good
from .record import Record
from .widths import widest_tried

_GROWTH = 3  # Delays are tried at this ratio, up to as many as the snapshots over it.
_CLOSER = 0.1  # of the miss that a robust mode is allowed: a smaller gain is not worth more delays


class Search(NamedTuple):
    record: Record
    algorithm: str
    delivered: int  # how many modes go on the mesh
    poll: Poll

    def at_best_rank(self, dmd: DMD, hastily: bool = False) -> Modes:
        """Return the modes at the rank whose delivered ones fit best, or at an evident higher one.

        With more tones than are delivered, a rank that blends them fits a little better than the
        one that finds them.
        """
        how = self.algorithm, self.delivered, self.poll
        found = dmd.modes(dmd.default_rank(*how, hastily)[0], *how)
        if self._is_complete(found) or (rank := dmd.evident_rank or 0) <= found.rank:
            return found
        evident = dmd.modes(rank, *how)
        return evident if len(self._misses(evident)) > len(self._misses(found)) else found

    def with_best_delays(self, plain: Modes) -> Modes:
        """Return the `plain` fit, which has no delays, or the best with some if that is better."""
        # A few ranks of a quick algorithm show whether the whole search is worth its time.
        quick = self._replace(algorithm="tls") if self.algorithm == "optimised" else self
        best = plain
        for delays, directions in self._ladder():
            if self._is_complete(best):
                break
            dmd = DMD(self.record, delays, directions)
            if self._is_better(quick.at_best_rank(dmd, hastily=True), best):
                tried = self.at_best_rank(dmd)
                fits = delays in ranks_as_good({0: plain.quality.cost, delays: tried.quality.cost})
                fits |= tried.least_misfit < plain.least_misfit and not tried.quality.cancels
                best = tried if fits and self._is_better(tried, best) else best
        return best

    def _ladder(self) -> Iterator[tuple[int, int]]:
        """Yield the delays to try, each with the number of directions that they work on."""
        delays, count = 1, len(self.record.elapsed)
        while _GROWTH * delays <= count:
            directions = self.record.directions_for(delays, self.delivered)
            if (delays + 1) * directions > widest_tried(count):
                return
            yield delays, directions
            delays *= _GROWTH

    def _misses(self, modes: Modes) -> Array:
        """Return the miss of each robust mode on the mesh, but not of those that no plot shows."""
        counts = modes.verdict.robust & (modes.removed > (NEGLIGIBLE * self.record.spread) ** 2)
        return modes.verdict.miss[: self.delivered][counts[: self.delivered]]

    def _is_better(self, modes: Modes, than: Modes) -> bool:
        """Say whether it has more robust modes or, among delays, finds them more closely."""
        own, other = self._misses(modes), self._misses(than)
        if len(own) != len(other) or not than.delays:
            return len(own) > len(other)
        return bool(own.sum() + _CLOSER < other.sum())

    def _is_complete(self, modes: Modes) -> bool:
        fits = modes.least_misfit < NEGLIGIBLE and modes.verdict.robust[: self.delivered].all()
        return bool(fits or len(self._misses(modes)) == self.delivered)
