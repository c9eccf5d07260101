"""The input's steps as they are read, held for as long as they will be needed again."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Array
from ..series.source import Reader
from ..series.step import Step
from .footprint import Footprint
from .gaps import Dropouts
from .output import InputMesh
from .stages import Stage, chained


class Supply:
    """The source of a run's stream, which the streams of its reruns share.

    A plain run holds no step here. Reruns, a sliding window and Cycle come back to steps, and call
    `hold`. A step that there was no room for is simply read again.
    """

    def __init__(
        self,
        reader: Reader,
        seeds: Reader | None,
        steady: bool,
        dropouts: Dropouts | None,
        footprint: Footprint,
        stage: Stage | None = None,
    ) -> None:
        self.reader, self.footprint, self.dropouts = reader, footprint, dropouts
        stages = [each for each in (dropouts, stage) if each is not None]
        self._read = chained(partial(reader.read, exact=not steady), stages)
        self._held: dict[float, Step] = {}
        self._room = 0
        self._stretch: tuple[float, float] | None = None
        self._in_order: Array | None = None
        self._newest = np.nan
        self._seeds, self._last_seeds = seeds, dict[float, InputMesh]()

    def preview(self, time: float) -> Step:
        """Return a step for planning, and keep it until the stream asks for it."""
        if time not in self._held:
            self._held[time], self._newest = self._read(time), time
        return self._held[time]

    def glance(self, time: float, is_used: bool) -> Step:
        """Return a step for a test. If the run uses it too, it is kept where steps are held."""
        if is_used and self._room:
            return self.step(time)
        # The read passes by the filling of gaps, which counts the steps of the run alone.
        return self._held.get(time) or self.reader.read(time)

    def hold(self, count: int, stretch: tuple[float, float] | None = None) -> None:
        """From now on keep at least `count` steps, as far as memory allows.

        `stretch` is the two ends of a sliding window. Steps between them are dropped last.
        """
        self._room, self._stretch = max(self._room, count), stretch

    def read_in_order(self, times: Array) -> None:
        """When a stream skips one of these steps, read it all the same, since another wants it."""
        self._in_order = times

    def drop_steps(self) -> None:
        self._held = {}

    def step(self, time: float) -> Step:
        """Return the step at one of the input's own times."""
        if self._room == 0:
            return self._held.pop(time, None) or self._read(time)
        if time not in self._held:
            # Cells take far more memory than values, so steps that each have their own are dear.
            remeshed = len({step.geometry.topology for step in self._held.values()}) > 1
            room = min(self._room, self.footprint.room_for_steps(remeshed))
            for wanted in (*self._skipped_before(time, room), time):
                while len(self._held) >= max(room, 1):
                    del self._held[max(self._held, key=partial(self._remoteness, wanted))]
                self._held[wanted], self._newest = self._read(wanted), wanted
        return self._held[time]

    def _skipped_before(self, time: float, room: int) -> list[float]:
        """Return the step between the newest and this one, if it is to be read first.

        The rerun on every second step runs ahead. A tracer as input would have to go back for the
        step that it skipped.
        """
        if (times := self._in_order) is None or room < self._room:
            return []
        between = times[1:-1][(times[:-2] == self._newest) & (times[2:] == time)]
        return [skipped for skipped in between[:1].tolist() if skipped not in self._held]

    def _remoteness(self, newest: float, time: float) -> tuple[float, float]:
        """Rank a held step, so that the greatest goes first.

        Steps outside the stretch go before those inside. Of these the middle ones go first, because
        a sliding window does most of its tracing near its ends.
        """
        low, high = sorted(self._stretch or (newest, newest))
        return max(low - time, time - high, 0), min(time - low, high - time)

    def seeds_at(self, time: float) -> InputMesh:
        """Return the Seeds input as it is at a time."""
        assert self._seeds is not None
        if time not in self._last_seeds:
            read = self._seeds.read(time, exact=False).geometry
            self._last_seeds = {time: InputMesh(self._seeds, time, read, read)}
        return self._last_seeds[time]
