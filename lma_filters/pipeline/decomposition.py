"""The base of the modal filters."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, TypeVar

import numpy as np

from ..analysis.output import Output
from ..analysis.settings import DecompositionSettings
from .flow_filter import FlowFilter
from .properties import (
    ArrayNames,
    Choice,
    Component,
    Flag,
    Folder,
    Number,
    Numbers,
    Weights,
)

if TYPE_CHECKING:
    from ..analysis.modes.recording import Recording
    from ..series.window import Window


S = TypeVar("S", bound=DecompositionSettings)
# With the notes and the warnings that belong to it.
_Kept = tuple["Recording", tuple[str, ...], tuple[str, ...]]


class Decomposition(FlowFilter[S]):
    """Keeps its snapshots, so that a change to the decomposition alone reads nothing again."""

    changes_what_it_keeps = False
    arrays_per_mode: ClassVar[int] = 1
    ports: ClassVar[tuple[str, ...]] = ("Modes", "Spectrum", "Coefficients")
    outputs: ClassVar[tuple[tuple[int, str, str], ...]] = (
        (0, "Mean", "With `subtract_mean`."),
        (0, "Valid", "0 where the point's particle was lost, or its data is ever missing."),
        (0, "...", "Where the cells' values were decomposed, the same as cell arrays too."),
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
    vectors = Choice(
        "fixed",
        "The axes of vectors' and tensors' components. Mesh turns them with each zone of the mesh, "
        "so that a flow that is steady on a rotor is one steady mode.",
        others=("mesh",),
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
        "The MiB that snapshots may take before they go to disk. By default half of the memory "
        "that the rest of the run leaves free.",
        unset="half of what is free",
        positive=True,
        group="Storage",
        advanced=True,
    )
    scratch_folder = Folder(
        None,
        "Where snapshots go beyond the memory limit. By default the system's temporary folder.",
        unset="the temporary folder",
        group="Storage",
        advanced=True,
    )

    def sampling(self, window: Window, s: S) -> Window:
        """The snapshots to take, given those that the settings ask for."""
        return window

    def decompose(self, recording: Recording, s: S) -> Output:
        raise NotImplementedError

    def compute(self, s: S, time: float | None) -> Output:
        from ..analysis.accuracy.eigenvalues import EigenvalueError
        from ..analysis.modes.recording import record

        def build() -> _Kept:
            recording = record(
                self.inputs(), s, self.reporter, partial(self.sampling, s=s), self.arrays_per_mode
            )
            if s.estimate_error:
                recording.eigenvalue_error = EigenvalueError(recording, s).of
            return recording, self.reporter.notes, self.reporter.warnings

        def serves(kept: _Kept) -> bool:
            wanted = self.sampling(kept[0].asked, s)
            return np.array_equal(wanted.elapsed, kept[0].case.window.elapsed)

        recording, notes, warnings = self.kept(s, build, serves)
        self.reporter.reset(notes, warnings)
        output = self.decompose(recording, s)
        if recording.eigenvalue_error is None:
            return output
        errors, spectrum = (
            recording.eigenvalue_error(recording, s.subtract_mean, s.modes),
            output.tables[0],
        )
        if "Eigenvalue" in spectrum:
            spectrum = {**spectrum, "EigenvalueError": errors[: len(spectrum["Eigenvalue"])]}
        return replace(output, tables=[spectrum, *output.tables[1:]])
