"""The base of the sources that can give any step, with any of its arrays, outside the pipeline.

A filter that pulls steps through the pipeline must put its input back afterwards, and gets every
array. Asked directly, a source reads only what is needed, and its own output stays as it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ...adapter.blocks import array_widths, blocks, without_patches
from ...errors import LMAError
from ...series.selection import Selection, every_array, no_array
from ...series.velocity import Velocity, choose_velocity
from ...terms import with_terms
from ..algorithm import Algorithm, S
from . import summary


class _Read(NamedTuple):
    """The step that was read last."""

    time: float | None
    data: Any
    left_out: set[str]  # the arrays that were offered and not taken
    modified: int  # the source's MTime


class SeriesSource(Algorithm[S]):
    """Subclasses give `nearest` and `read`, besides what any algorithm gives.

    Whatever holds VTK's objects goes into `_kept` or `_store`, as in any `Algorithm`.
    """

    ports = ("Data",)
    # A private source was opened for one filter, and no user sees its output. That then has only
    # the arrays which the filter selects. Otherwise it has all.
    selection: Selection = staticmethod(every_array)
    is_private = False
    may_overwrite = False  # Reading a step may reuse the memory of the one before.

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._output_is_shared = False

    def nearest(self, time: float | None) -> float | None:
        """Return the time of the step that stands for a time or, given None, of the default one."""
        raise NotImplementedError

    def read(self, time: float | None, selection: Selection) -> Any:
        """Return one of its steps, with at least the arrays that `selection` takes."""
        raise NotImplementedError

    def walls(self) -> tuple[str, ...]:
        """Return the names of the patches that its files declare to be walls."""
        return ()

    def foam_file(self) -> Path | None:
        """Return the file of the OpenFOAM case that it reads, if any."""
        return None

    def was_rewritten(self) -> bool:
        """Say whether any of its files has changed since it was opened or read."""
        return False

    def step(self, time: float | None, selection: Selection) -> tuple[Any, bool]:
        """Return the data at a time, and whether arrays were left out.

        The data may be overwritten when another step is read.
        """
        time, last = self.nearest(time), self._last()
        if last is None or last.time != time or any(map(selection, last.left_out)):
            last = self._store.last = None
            self._protect_output()
            left_out: set[str] = set()

            def takes(name: str) -> bool:
                if not (taken := selection(name)):
                    left_out.add(name)
                return taken

            data = _stamped(self.read(time, takes), time)
            last = self._store.last = _Read(time, data, left_out, self.GetMTime())
        return last.data, bool(last.left_out)

    def any_step(self, selection: Selection) -> Any:
        """Return a step with the selected arrays. It is the one that is at hand, if that serves."""
        last = self._last()
        return self.step(last and last.time, selection)[0]

    def _last(self) -> _Read | None:
        last = self._store.last
        return last if last is not None and last.modified == self.GetMTime() else None

    def forget(self) -> None:
        """Let go of the last step, which frees its memory and has it read anew next time."""
        self._store.last = None

    def _protect_output(self) -> None:
        """Give the output memory of its own, before another step may overwrite what it shares."""
        if self._output_is_shared and self.may_overwrite and not self.is_private:
            output = self.GetOutputDataObject(0)
            own = output.NewInstance()
            own.DeepCopy(output)
            output.ShallowCopy(own)
        self._output_is_shared = False

    def summary(self) -> str:
        """Return lines that say what was understood. It reads the first step, and some others."""
        self.UpdateInformation()
        times = list(self.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) or ())
        data = self.step(times[0] if times else None, every_array)[0]
        widths, first = array_widths(blocks(data)), summary.fingerprint(data)
        velocity: Velocity | None = None
        try:
            said = f"The velocity is {(velocity := choose_velocity(None, widths))}."
        except LMAError as error:
            said = self.in_users_terms(str(error))
        mesh, *rest = summary.of_mesh(data, velocity)
        arrays = ", ".join(f"'{n}'" + f" ({w})" * (w > 1) for n, w in widths.items()) or "none"
        # A mesh that moves in a cycle may be back at the end, so earlier steps are looked at too.
        some = {times[index] for index in (1, len(times) // 2, -1)} if len(times) > 1 else set()
        later = [summary.fingerprint(self.step(time, no_array)[0]) for time in sorted(some)]
        changes = [any(own[k] != first[k] for own in later) for k in (0, 1)]
        does = "changes its cells" if changes[0] else "moves" if changes[1] else "is at rest"
        mesh += f" It {does}." * bool(later)
        warnings = [f"Warning: {self.in_users_terms(text)}" for text in self.reporter.warnings]
        lines = summary.of_times(times), mesh, f"The arrays are {arrays}.", said, *rest
        return "\n".join([*lines, *self.reporter.notes, *warnings])

    def in_users_terms(self, text: str) -> str:
        return with_terms(text, ("velocity",), self.spelling)

    def __repr__(self) -> str:
        try:
            return self.summary()
        except LMAError as error:
            return f"The input cannot be read: {error}"

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("A series cannot be pickled. Give each process its files' paths instead.")

    def execute(self, time: float | None) -> Sequence[Any]:
        self._output_is_shared = False  # It is about to be replaced.
        data = self.step(time, self.selection)[0]
        self._output_is_shared = True
        return [without_patches(data)]


def _stamped(data: Any, time: float | None) -> Any:
    """Return a shallow copy that says what time it is of, as a step from the pipeline does."""
    own = data.NewInstance()
    own.ShallowCopy(data)
    if time is not None:
        own.GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), time)
    return own
