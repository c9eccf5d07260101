"""The base of the modal filters."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from .flow_filter import FlowFilter
from .properties import ArrayNames, Choice, Component, Flag, Folder, Number, Numbers, Weights

if TYPE_CHECKING:
    from ..tracing.window import Window
    from .recording import Recording


class Decomposition(FlowFilter):
    """Keeps its snapshots, so that a change to the decomposition alone reads nothing again."""

    ports: ClassVar[tuple[str, ...]] = ("Modes", "Spectrum", "Coefficients")
    outputs: ClassVar[tuple[tuple[int, str, str], ...]] = (
        (0, "Mean", "With `subtract_mean`."),
        (0, "Valid", "0 where the point's particle was lost, or its data is ever missing."),
    )

    frame = Choice(
        "material",
        "The points that the flow is watched from. Material points move with the fluid, Mesh "
        "points with the input's mesh, and Fixed points stay where they start.",
        others=("mesh", "fixed"),
        group="Decomposition",
    )
    array = ArrayNames(
        None,
        "The array to decompose; by default the velocity. Several are decomposed together, and "
        "each gets its own mode arrays, such as LPOD_001_T.",
        unset="The velocity",
        group="Decomposition",
    )
    scales = Numbers(
        (),
        "What each of several arrays is divided by, which sets its say in the modes. By default "
        "the root mean square of its fluctuations. Modes keep the arrays' own units.",
        positive=True,
        unset="by their fluctuations",
        group="Decomposition",
        advanced=True,
    )
    component = Component(
        "all",
        "All of the array's components, its magnitude, or one component's index, from 0.",
        group="Decomposition",
    )
    modes = Number(
        10,
        "How many modes to put on the mesh. The spectrum lists them all.",
        least=1,
        whole=True,
        group="Decomposition",
        keeps_snapshots=True,
    )
    subtract_mean = Flag(
        False,
        "Decompose the fluctuations about the mean in time, which is given as the array Mean.",
        group="Decomposition",
        keeps_snapshots=True,
    )
    subtract_mesh_velocity = Flag(
        False,
        "Decompose the velocity relative to the moving mesh.",
        group="Decomposition",
    )
    weights = Weights(
        "volume",
        "Each point's weight: its share of the reference mesh's volume, the same for all, or the "
        "volume times an array such as the density.",
        others=("uniform",),
        group="Decomposition",
        advanced=True,
    )
    memory_limit = Number(
        None,
        "The MiB that snapshots may take before they go to disk. By default half the free memory.",
        positive=True,
        group="Storage",
        advanced=True,
    )
    scratch_folder = Folder(
        None,
        "Where snapshots go beyond the memory limit. By default the system's temporary folder.",
        group="Storage",
        advanced=True,
    )

    def sampling(self, window: Window, s: SimpleNamespace) -> Window:
        """The snapshots to take, given those that the settings ask for."""
        return window

    def decompose(self, recording: Recording, s: SimpleNamespace) -> Sequence[Any]:
        """The data object of each port."""
        raise NotImplementedError

    def _record(self, s: SimpleNamespace) -> tuple[Recording, list[str], list[str]]:
        """With the notes and the warnings that belong to it."""
        from .recording import record

        recording = record(self, s)
        if (window := recording.study.window) is not recording.asked:
            count = len(window.elapsed)
            self.warn(
                f"The snapshots are unevenly spaced in time, so they are resampled to {count} "
                f"even ones, {window.elapsed[1]:.6g} apart. Set Snapshots to choose the count."
            )
        return recording, self._notes, self._warnings

    def compute(self, s: SimpleNamespace, time: float | None) -> Sequence[Any]:
        def serves(kept: tuple[Recording, list[str], list[str]]) -> bool:
            wanted = self.sampling(kept[0].asked, s)
            return np.array_equal(wanted.elapsed, kept[0].study.window.elapsed)

        recording, notes, warnings = self.kept(s, lambda: self._record(s), serves)
        self._notes, self._warnings = list(notes), list(warnings)
        return self.decompose(recording, s)

    def reduced(self, recording: Recording, s: SimpleNamespace) -> tuple[Array, Array]:
        """([snapshot, coordinate], [0 or 1, coordinate]): the snapshots, and any mean taken off."""
        coordinates = recording.snapshots.coordinates
        mean = coordinates[:0]
        if s.subtract_mean:
            coordinates, mean = recording.snapshots.centred(recording.study.window.time_weights())
        if not np.abs(coordinates).max(initial=0) > 1e-13 * np.abs(mean).max(initial=0):
            raise LMAError(
                "The snapshots do not vary in time, so nothing is left once their mean is taken "
                "off. Switch off Subtract Mean, or choose another Array or Frame."
                if mean.any()
                else "The snapshots are zero everywhere. Choose another Array or Component."
            )
        return coordinates, np.atleast_2d(mean)
