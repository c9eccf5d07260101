"""The base of the modal filters."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeVar

import numpy as np

from ..analysis.modes.demand import Demand
from ..arrays import Array
from ..modal.reduction import FEWEST_COORDINATES, coordinates_for, reduction_bytes
from ..reporter import Message
from ..settings import MESH_DISPLACEMENT, WEIGHTS, DecompositionSettings
from ..stream.consumer import consume
from ..stream.output import Output
from .flow_filter import StoringFilter, frame_choice
from .properties import (
    ArrayList,
    ArrayName,
    ArrayNames,
    BlockNames,
    Choice,
    Component,
    Flag,
    Number,
    Numbers,
    Weights,
)

if TYPE_CHECKING:
    from ..analysis.modes.recording import Recording
    from ..series.window import Window


S = TypeVar("S", bound=DecompositionSettings)

# These describe columns that every decomposition has, each in one of its own tables.
POWER_COLUMNS = (
    "Power PowerRank",
    "With `loads`: the mean power that the mode gives the wall, and its place by size.",
)
LOAD_HISTORY = ("ForceX ... MomentZ Power", "With `loads`: the whole flow's, at each time.")


class _Kept(NamedTuple):
    recording: Recording
    messages: tuple[Message, ...]  # those that were given while it was recorded


class Decomposition(StoringFilter[S]):
    """Keeps its snapshots, so that a change to the decomposition alone reads nothing again."""

    changes_what_it_keeps = False
    ports: ClassVar[tuple[str, ...]] = ("Modes", "Spectrum", "Coefficients")
    outputs: ClassVar[tuple[tuple[int, str, str], ...]] = (
        (0, "Mean", "With `subtract_mean`."),
        (0, "Valid", "0 where the point's particle was lost, or its data is ever missing."),
        (0, "..._001_p Mean_p ...", "With `extended`: the same for each of those arrays."),
        (0, "..._001_Power ...", "With `loads`: the mode's power per area of wall; 0 elsewhere."),
        (0, "LMA_Weight", "The weights of the inner product, which sum to 1."),
        (0, "...", "Where the cells' values were decomposed, the same as cell arrays too."),
    )

    frame = frame_choice("Decomposition")
    array = ArrayNames(
        None,
        "The array to decompose; by default the velocity. Several are decomposed together, and "
        "each gets its own mode arrays, such as LPOD_001_T. MeshDisplacement is the mesh's own "
        "motion.",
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
        advanced=True,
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
        advanced=True,
    )
    vectors = Choice(
        "fixed",
        "The axes of vectors' and tensors' components. Mesh turns them with each zone of the mesh, "
        "so that a flow that is steady on a rotor is one steady mode. Cylindrical gives the "
        "radial, tangential and axial components about the axis.",
        others=("mesh", "cylindrical"),
        group="Decomposition",
        advanced=True,
    )
    weights = Weights(
        "volume",
        "Each point's weight: its share of the reference mesh's volume, of the moving mesh's mean "
        "volume over the window, the same for all, or the volume times an array such as the "
        "density.",
        others=WEIGHTS[1:],
        group="Decomposition",
        advanced=True,
    )
    extended = ArrayList(
        (),
        "Arrays that have no say in the modes, but give each the part that goes with it, such as "
        "LPOD_001_p. Patches and solid blocks get theirs too.",
        offers=(MESH_DISPLACEMENT,),
        group="Extended Modes",
        advanced=True,
    )
    loads = BlockNames(
        (),
        "The boundary blocks, by names or patterns, on which each mode's force, moment and power "
        "are wanted; all stands for the whole boundary.",
        group="Loads",
        advanced=True,
    )
    pressure = ArrayName(
        None,
        "The pressure for Loads. By default it is found by name.",
        unset="Automatic",
        group="Loads",
        advanced=True,
    )
    moment_centre = Numbers(
        (0.0, 0.0, 0.0),
        "The fixed point that moments are taken about.",
        group="Loads",
        advanced=True,
    )

    def sampling(self, window: Window, s: S) -> Window:
        """Return the snapshots to take, given those that the settings ask for."""
        return window

    def demand(self, s: S, window: Window, values: int) -> Demand:
        """Return the memory that `decompose` takes, for snapshots of so many values."""
        raise NotImplementedError

    def decompose(self, recording: Recording, s: S) -> Output:
        """Return the modes of a recording, and their tables."""
        raise NotImplementedError

    def arrays_named(self, s: S) -> tuple[str, ...]:
        return tuple(filter(None, (*s.array_names, *s.extended, s.pressure)))

    def _whole_demand(self, s: S, window: Window, values: int) -> Demand:
        """Add what Estimate Error takes: a reduction, beside the matrices of two more runs."""
        demand, snapshots = self.demand(s, window, values), len(window.elapsed)
        count = coordinates_for(snapshots, values, max(2 * s.modes, FEWEST_COORDINATES))
        more = 2 * reduction_bytes(snapshots, values, count)
        return demand._replace(work=demand.work + more * s.estimate_error)

    def _record(self, s: S) -> _Kept:
        from ..analysis.accuracy.eigenvalues import recorded_with_error
        from ..analysis.modes.recorder import Recorder, recording_needs

        needs = recording_needs(s, partial(self.arrays_at_start, s))
        frame = self.plan(s, needs, partial(self.sampling, s=s))
        recorder = Recorder(frame, s, partial(self._whole_demand, s, frame.plan.window))
        recording = recorded_with_error(recorder, s) if s.estimate_error else consume(recorder)[0]
        frame.stream.close()
        if frame.plan.window is not frame.plan.asked:
            self.reporter.warn(
                "snapshots",
                "The snapshots are unevenly spaced in time, so they are resampled to "
                f"{len(frame.elapsed)} even ones, {frame.elapsed[1]:.6g} apart. Set Snapshots to "
                "choose the count.",
            )
        return _Kept(recording, self.reporter.messages)

    def compute(self, s: S, time: float | None) -> Output:
        def serves(kept: _Kept) -> bool:
            plan = kept.recording.plan
            return np.array_equal(self.sampling(plan.asked, s).elapsed, plan.window.elapsed)

        recording, messages = self.kept(s, partial(self._record, s), serves)
        self.reporter.reset(messages)
        # The settings may have changed since the snapshots were taken.
        self._whole_demand(s, recording.plan.window, recording.snapshots.width).require(self.comm)
        output = self.decompose(recording, s)
        if recording.eigenvalue_error is None:
            return output
        return self.with_errors(
            output, recording.eigenvalue_error(recording, s.subtract_mean, s.modes)
        )

    def with_errors(self, output: Output, errors: Array) -> Output:
        """Add the errors [mode] of the snapshots' POD eigenvalues, if the output has those."""
        return output
