"""The base of all filters: their inputs, what they keep, and their communicator."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkTable
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..adapter.output import empty_like
from ..errors import Aborted, InputChanged, LMAError
from ..readers.entries import Request
from ..results.result import Result
from ..stream.output import Output
from .algorithm import Algorithm, S
from .properties import properties
from .sources.files import open_files
from .upstream import Upstream, ask_for_share, upstream_of

if TYPE_CHECKING:
    from .inputs import Input

T = TypeVar("T")


class Filter(Algorithm[S]):
    """Takes inputs, and leaves them as it found them. Subclasses give `compute`."""

    input_ports: ClassVar[tuple[str, ...]] = ("Input",)  # All but the first are optional.
    changes_what_it_keeps: ClassVar[bool] = True  # as a tracer does from frame to frame
    reads_one_step: ClassVar[bool] = False  # the one at the time that it is asked for

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._kept_for: Any = None

    def compute(self, s: S, time: float | None) -> Output:
        """Return the result for the validated settings `s`, at the time that is asked for."""
        raise NotImplementedError

    def moves_points(self) -> bool:
        """Say whether the output's points are its own, so that an image cannot stay an image."""
        return False

    def upstream(self, port: int = 0) -> Upstream | None:
        connected = port < len(self.input_ports) and self.GetNumberOfInputConnections(port)
        return upstream_of(self.GetInputConnection(port, 0), self.comm) if connected else None

    def upstreams(self) -> list[Upstream]:
        return [up for port in range(len(self.input_ports)) if (up := self.upstream(port))]

    def input(self, port: int = 0, quiet: bool = False) -> Input:
        """Return a connected port for an analysis. It warns of what it reads, unless `quiet`."""
        from .inputs import Input

        upstream, name = self.upstream(port), f"{self.input_ports[port]} input" if port else "input"
        assert upstream is not None
        warn = (lambda text: None) if quiet else partial(self.reporter.warn, "input")
        return Input(upstream, name, warn)

    def request(self, s: S) -> Request:
        """Return what the settings ask of the reader of files that are opened for this filter."""
        return Request(is_private=True)

    def _fingerprint(self, s: S) -> Any:
        """Return a value that stays equal for as long as the snapshots would."""
        declared = properties(type(self)).items()
        values = [getattr(s, name) for name, p in declared if not p.keeps_snapshots]
        return [up.stamp for up in self.upstreams()], repr(values)

    def _asked(self, time: float | None) -> Any:
        stamps = [up.stamp for up in self.upstreams()]
        return self.GetMTime(), stamps, None if self.was_aborted else time

    def kept(self, s: S, build: Callable[[], T], serves: Callable[[T], bool] = bool) -> T:
        """Return what `build` gives. It is kept until the inputs or the settings change."""
        current = self._kept is not None and self._kept_for == self._fingerprint(s)
        if not self.comm.all(current and serves(self._kept)):
            self._kept = None
            self.reporter.reset()
            self._kept = build()
            self._kept_for = self._fingerprint(s)
        return self._kept

    def let_go(self) -> None:
        """Drop what is kept, because no later execution will need it."""
        self._kept = None

    @contextmanager
    def _dropped_on_abort(self) -> Iterator[None]:
        """Drop what an abort may have left half-way, at another place on each process."""
        try:
            yield
        except (Aborted, KeyboardInterrupt) as error:
            if self.changes_what_it_keeps or isinstance(error, InputChanged):
                self.let_go()
            raise

    def execute(self, time: float | None) -> Sequence[Any]:
        from .outputs import data_objects

        comm, upstreams = self.comm, self.upstreams()
        with ExitStack() as stack, self._dropped_on_abort(), comm.collective():
            for upstream in upstreams:
                stack.enter_context(upstream.in_use(time))
            pieces = self.GetOutputInformation(0).Get(Pipeline.UPDATE_NUMBER_OF_PIECES())
            if pieces > 1 and pieces != comm.size:
                raise LMAError(
                    f"It was asked for one of {pieces} pieces, but does not run on as many "
                    "processes. Ask for all of it or, under MPI, use it through ParaView."
                )
            s, moves_points = self.settings(), self.moves_points()
            with comm.sharing_cores():
                mesh, *tables = data_objects(self.compute(s, time), moves_points)
            assert len(tables) == len(self.ports) - 1, "Each port after the first needs one table."
            if self._kept is not None:  # Some readers count a change of time as a change.
                self._kept_for = self._fingerprint(s)
            for message in (message for upstream in upstreams for message in upstream.messages()):
                self.reporter.keep(message)
            if any(upstream.was_rewritten() for upstream in upstreams):
                self.reporter.warn(
                    "files",
                    "The input's files changed during the run. If steps were rewritten, and not "
                    "only added, the result mixes old and new ones: run it again.",
                )
            for messages in comm.gather(self.reporter.messages)[1:]:
                for message in messages:
                    if message.is_warning:
                        self.reporter.add(message)
            for upstream in upstreams:
                upstream.require_unchanged()
        return [mesh, *(table if comm.rank == 0 else vtkTable() for table in tables)]

    def _shape_giver(self, inputs: Any) -> Any:
        """Return the information of the input whose mesh the output has."""
        seeded = (
            self.input_ports[1:2] in (("Seeds",), ("Modes",))
            and inputs[1].GetNumberOfInformationObjects()
        )
        return inputs[1 if seeded else 0].GetInformationObject(0)

    def new_mesh(self, inputs: Any) -> Any:
        data = self._shape_giver(inputs).Get(vtkDataObject.DATA_OBJECT())
        return empty_like(data or vtkDataObject(), self.moves_points())

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        keys = (
            Pipeline.WHOLE_EXTENT(),
            vtkDataObject.ORIGIN(),
            vtkDataObject.SPACING(),
            vtkDataObject.DIRECTION(),
        )
        for key in keys:
            outputs[0].CopyEntry(self._shape_giver(inputs), key)
            for info in outputs[1:]:
                info.Remove(key)

    def FillInputPortInformation(self, port: int, info: Any) -> int:
        # For vtkDataSet, the executive would run the filter once for each block.
        info.Set(vtkAlgorithm.INPUT_REQUIRED_DATA_TYPE(), "vtkDataObject")
        info.Set(vtkAlgorithm.INPUT_IS_OPTIONAL(), int(port > 0))
        return 1

    def RequestUpdateExtent(self, request: Any, inputs: Any, outputs: Any) -> int:
        for connections in inputs:
            if info := connections.GetInformationObject(0):
                ask_for_share(info, self.comm)
                if not self.reads_one_step:  # Steps are pulled later. Until then, any will do.
                    info.Remove(Pipeline.UPDATE_TIME_STEP())
        return 1

    def connect(self, port: int, source: Any) -> None:
        """Connect anything that `run` takes to a port. With None, the port stays as it is."""
        if source is None:
            return
        kind = getattr(source, "IsA", lambda name: False)
        if kind("vtkDataObject"):
            self.SetInputDataObject(port, source)
        elif kind("vtkAlgorithmOutput"):
            self.SetInputConnection(port, source)
        elif kind("vtkAlgorithm"):
            self.SetInputConnection(port, source.GetOutputPort())
        elif isinstance(source, Result):
            self.SetInputDataObject(port, source.mesh)
        elif isinstance(source, (str, os.PathLike)) or (
            isinstance(source, (list, tuple))
            and all(isinstance(s, (str, os.PathLike)) for s in source)
        ):
            try:
                request = Request(is_private=True) if port else self.request(self.settings())
                self.connect(port, open_files(source, request))
            except LMAError as error:
                raise LMAError(self.in_users_terms(str(error))) from None
        else:
            raise LMAError(
                f"{self.input_ports[port]} is a {type(source).__name__}. "
                "Give a path, a TimeSeries, or a VTK algorithm, output port or dataset."
            )

    def connect_all(self, *sources: Any) -> None:
        for port, source in enumerate(sources):
            self.connect(port, source)
        if not self.GetNumberOfInputConnections(0):
            raise LMAError("Input is not connected. Give `run` a VTK algorithm or dataset.")
