"""What the source and all filters share: settings, messages, progress and `run`."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonCore import vtkOutputWindow
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..catalogue import VERSION
from ..communicator import SERIAL, Communicator
from ..errors import Aborted, LMAError, Unreadable, explained, log
from ..progress import listening
from ..readers.interrupts import deliver, guarding, shielded
from ..readers.listening import producers
from ..reporter import Reporter
from ..results.contents import Contents
from ..results.result import Result
from ..terminal import ProgressBar
from ..terms import Spelling, keyword, with_terms
from .exclusive import exclusive
from .properties import properties
from .signature import WithSettings, near_miss

S = TypeVar("S")


class _Store(VTKPythonAlgorithmBase.InternalAlgorithm):
    """The Python object that VTK's algorithm owns, and frees when it is deleted itself.

    A wrapper's own attributes can outlive both. VTK drops them only when another object gets the
    same address, and crashes then if that frees the wrapper of a further algorithm.
    """

    kept: Any = None
    last: Any = None  # the step that a source has read last


class Algorithm(VTKPythonAlgorithmBase, Generic[S], metaclass=WithSettings):
    """Subclasses give `describe` and `execute`, and raise LMAError in them freely.

    A failure becomes one VTK error event and empty outputs, because a pipeline cannot raise.
    """

    label: ClassVar[str]
    settings_class: type[S]  # a dataclass with a field for each property
    ports: ClassVar[tuple[str, ...]]  # The first is a mesh, and the rest are tables.
    input_ports: ClassVar[tuple[str, ...]] = ()
    outputs: ClassVar[tuple[tuple[int, str, str], ...]] = ()  # (port, names, meaning), for the docs
    has_time_steps: ClassVar[bool] = False
    reads_for_its_times: ClassVar[bool] = False  # It may take the whole input to know them.
    without: ClassVar[tuple[str, ...]] = ()  # its base's properties that it does not offer
    advanced: ClassVar[tuple[str, ...]] = ()  # those that its panel does not show at first
    spelling: Spelling | None = staticmethod(keyword)  # of settings in messages; None in the panel
    shows_bar = True  # A long `run` shows its progress in a terminal or a notebook.
    _bar: ProgressBar | None = None
    _told_of_compiling: ClassVar[bool] = False

    def __init__(self, **settings: Any) -> None:
        super().__init__(len(self.input_ports), "vtkDataObject", len(self.ports), "vtkDataObject")
        self.SetPythonObject(store := _Store())
        self._store: Any = weakref.proxy(store)
        self._failure: BaseException | None = None
        self._failed_for: Any = None
        self._pending: LMAError | None = None  # from `describe`, where `execute` would not meet it
        self._raising = False
        self.reporter = Reporter()
        self._executed = False
        self._outdated = False  # A setting was changed while the output was being made.
        self._last_run: tuple[int, float | None] | None = None
        declared = properties(type(self))
        for name, value in settings.items():
            if name not in declared:
                raise TypeError(self._no_setting(name))
            setattr(self, name, value)

    def _no_setting(self, name: str) -> str:
        declared = properties(type(self))
        meant = near_miss(name, declared)
        cure = f"Did you mean '{meant}'?" if meant else f"It has: {', '.join(declared)}."
        return f"{type(self).__name__} has no setting '{name}'. {cure}"

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse a near miss of a setting's name, which would otherwise do nothing."""
        is_new = not (name.startswith("_") or name in vars(self) or hasattr(type(self), name))
        if is_new and near_miss(name, properties(type(self))):
            raise AttributeError(self._no_setting(name))
        super().__setattr__(name, value)

    def _given(self) -> dict[str, Any]:
        """Return the settings that are not at their defaults."""
        values = ((name, getattr(self, name), p) for name, p in properties(type(self)).items())
        return {name: value for name, value, p in values if repr(value) != repr(p.default)}

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self._given().items())
        return f"{type(self).__name__}({given})"

    def __str__(self) -> str:
        return repr(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the settings alone, and neither the inputs nor what was computed."""
        return partial(type(self), **self._given()), ()

    # These are for subclasses.

    @property
    def _kept(self) -> Any:
        """What lasts between executions. Nothing else may hold VTK's objects."""
        return self._store.kept

    @_kept.setter
    def _kept(self, value: Any) -> None:
        self._store.kept = value

    def new_mesh(self, inputs: Any) -> Any:
        """Return an empty data object of port 0's type."""
        raise NotImplementedError

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        """Put the time steps and the extent into the output ports' information."""
        raise NotImplementedError

    def execute(self, time: float | None) -> Sequence[Any]:
        """Return the data object of each port, at the time that is asked for."""
        raise NotImplementedError

    def default_time(self) -> float | None:
        """Return the time of the last output, if none was asked for and it is not the input's."""
        return None

    def refresh(self, again: bool) -> None:
        """Call `Modified` if what it reads has changed behind the pipeline's back.

        `again` says that the same run is asked for once more, with no setting changed.
        """

    @property
    def comm(self) -> Communicator:
        """The processes that run it together. Only ParaView's proxies have more than one."""
        return SERIAL

    def settings(self) -> S:
        """Return the validated value of each property."""
        declared = properties(type(self), offered=False).items()
        return self.settings_class(**{name: p.checked(getattr(self, name)) for name, p in declared})

    # These are for the reporter and the kernels, while it runs.

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show the reporter's messages for a while. Else what is kept would hold the filter."""
        before, self.reporter.display = self.reporter.display, self
        try:
            yield
        finally:
            self.reporter.display = before

    def show_note(self, text: str) -> None:
        if self.comm.rank == 0:
            self.print_note(f"{self.label}: {text}")

    def print_note(self, text: str) -> None:
        log.info(text)

    def show_warning(self, text: str) -> None:
        self._report("Warning", self.in_users_terms(text))

    def in_users_terms(self, text: str) -> str:
        """Return a warning or an error, with the keywords or flags of the settings in it."""
        return with_terms(text, properties(type(self)), self.spelling)

    def show_progress(self, share: float, text: str | None) -> None:
        if text is not None and text != self.GetProgressText():
            self.SetProgressText(text)
        self._call_observers(self.UpdateProgress, min(max(share, 0.001), 0.999))
        if self._bar is not None:
            self._bar.show(share, self.GetProgressText())
        deliver()
        if self.GetAbortExecute():
            raise Aborted

    @shielded
    def _call_observers(self, method: Callable[..., Any], *arguments: Any) -> None:
        method(*arguments)

    def on_poll(self) -> None:
        self.show_progress(self.GetProgress() % 1, None)

    @property
    def was_aborted(self) -> bool:
        return isinstance(self._failure, Aborted)

    def on_compile(self) -> None:
        if not Algorithm._told_of_compiling and self.comm.rank == 0:
            Algorithm._told_of_compiling = True
            self.show_delay("Compiling kernels for this kind of mesh, once. It may take a minute.")
        self.SetProgressText("Compiling kernels")
        self._call_observers(self.UpdateProgress, min(self.GetProgress() + 0.002, 0.99))

    def show_delay(self, text: str) -> None:
        log.warning(text)

    def _report(self, kind: str, message: str) -> None:
        if self.comm.rank > 0:
            return
        text = f"{self.label}: {message}"
        if self.HasObserver(kind + "Event"):
            self._call_observers(self.InvokeEvent, kind + "Event", text)
        elif self.GetGlobalWarningDisplay():
            getattr(vtkOutputWindow.GetInstance(), f"Display{kind}Text")(text + "\n")

    # These are the pipeline's side.

    def FillOutputPortInformation(self, port: int, info: Any) -> int:
        info.Set(vtkDataObject.DATA_TYPE_NAME(), "vtkTable" if port else "vtkDataObject")
        return 1

    def RequestDataObject(self, request: Any, inputs: Any, outputs: Any) -> int:
        info, mesh = outputs.GetInformationObject(0), self.new_mesh(inputs)
        current = info.Get(vtkDataObject.DATA_OBJECT())
        if current is None or current.GetClassName() != mesh.GetClassName():
            info.Set(vtkDataObject.DATA_OBJECT(), mesh)
        return 1

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        infos = [outputs.GetInformationObject(port) for port in range(len(self.ports))]
        for info in infos:
            # Something has changed. If the input now fails to update, `execute` is never reached,
            # and the old result must not pass for the new one.
            if (data := info.Get(vtkDataObject.DATA_OBJECT())) is not None:
                data.Initialize()
            # A port that has times is run again for each frame of an animation.
            info.Remove(Pipeline.TIME_STEPS())
            info.Remove(Pipeline.TIME_RANGE())
        self._pending = None
        try:
            with np.errstate(all="ignore"), self.comm.collective(), self.reporting():
                self.describe(inputs, infos)
        except (Unreadable, Aborted, KeyboardInterrupt) as error:
            self._pending = explained(error)
        except Exception:
            log.debug("`execute` meets this again, and reports it", exc_info=True)
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        infos = [outputs.GetInformationObject(port) for port in range(len(self.ports))]
        targets = [info.Get(vtkDataObject.DATA_OBJECT()) for info in infos]
        asking = infos[max(request.Get(Pipeline.FROM_OUTPUT_PORT()), 0)]
        timed = asking.Has(Pipeline.UPDATE_TIME_STEP())
        time = asking.Get(Pipeline.UPDATE_TIME_STEP()) if timed else None
        # An empty grid lacks the extent that was asked for, so each update comes here again.
        if self._failure is not None and self.comm.all(self._failed_for == self._asked(time)):
            return 1
        self._failure, self._executed = None, True
        before = self._values()
        try:
            if self._pending is not None:
                raise explained(self._pending)
            # Missing data is NaN, and is meant to flow through.
            with (
                guarding(),
                exclusive(self),
                np.errstate(all="ignore"),
                listening(self),
                self.reporting(),
            ):
                results = self.execute(time)
            for target, result in zip(targets, results, strict=True):
                target.ShallowCopy(result)
            shown = self.default_time() if time is None else time
            if shown is not None and infos[0].Has(Pipeline.TIME_STEPS()):
                # Otherwise the executive copies the input's time, and takes this for its result.
                targets[0].GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), shown)
        except (Exception, KeyboardInterrupt) as error:
            self._failure = failure = explained(error)
            failure.args = (self.in_users_terms(str(failure)),)
            for target in targets:
                target.Initialize()
            if not self._raising:
                self._report("Error", str(self._failure))
        if self.GetAbortExecute():
            self.SetAbortExecute(0)
        # The executive takes the output as up to date, whatever was modified while it was made.
        self._outdated = self._values() != before
        self._failed_for = self._failure and self._asked(time)
        # It claims success even after a failure, or the executive would add an error of its own.
        return 1

    def _values(self) -> str:
        return repr([getattr(self, name) for name in properties(type(self))])

    def _asked(self, time: float | None) -> Any:
        """Return a value that stays equal for as long as a failure would come again.

        For a source it never does, because its files may be mended unseen.
        """
        return object()

    @contextmanager
    def _brought_up_to_date(self, again: bool = False) -> Iterator[None]:
        """Keep the pipeline for this thread, and first tell it of any change that it has missed."""
        with exclusive(self):
            for algorithm in producers(self):
                if isinstance(algorithm, Algorithm):
                    algorithm.refresh(again)
                    if algorithm._outdated or (algorithm is self and self.was_aborted):
                        algorithm._outdated = False
                        algorithm.Modified()
                elif again and algorithm.IsA("vtkTrivialProducer"):
                    algorithm.Modified()  # Its dataset may have been edited through NumPy.
            yield

    def Update(self, *arguments: Any) -> Any:
        with self._brought_up_to_date():
            return super().Update(*arguments)

    def UpdateTimeStep(self, *arguments: Any) -> Any:
        with self._brought_up_to_date():
            return super().UpdateTimeStep(*arguments)

    def time_to_run(self) -> float | None:
        """Return the time that `run` gives by default, once the output's times are known."""
        return None

    def _result(self, time: float | None) -> Result:
        """Update, and raise what a pipeline can only report."""
        again = self._last_run == (self.GetMTime(), time)
        with self._brought_up_to_date(again), self._with_bar():
            result = self._updated(time)
            self._last_run = None if self._outdated else (self.GetMTime(), time)
            return result

    def current(self, time: float | None) -> Result:
        """Return the outputs at a time. Unlike `run`, it never doubts those that it has."""
        with self._brought_up_to_date():
            return self._updated(time)

    @contextmanager
    def _with_bar(self) -> Iterator[None]:
        with closing(ProgressBar(self.label)) as bar:
            self._bar = bar if self.shows_bar else None
            try:
                yield
            finally:
                self._bar = None

    def _updated(self, time: float | None) -> Result:
        if self._failure is not None or not self._executed:
            self.Modified()
        self._raising = True
        try:
            self.UpdateInformation()
            info, time = self.GetOutputInformation(0), self.time_to_run() if time is None else time
            if time is not None and info.Has(Pipeline.TIME_RANGE()):
                first, last = info.Get(Pipeline.TIME_RANGE())
                if not first - 1e-6 * (last - first) <= time <= last + 1e-6 * (last - first):
                    raise LMAError(
                        f"Time {time:.15g} was asked for, but the output runs from {first:.15g} to "
                        f"{last:.15g}. Ask for a time between them, or lengthen the series."
                    )
            if time is None:
                info.Remove(Pipeline.UPDATE_TIME_STEP())
            else:
                info.Set(Pipeline.UPDATE_TIME_STEP(), float(time))
            finished = self.GetExecutive().Update(0)
        finally:
            self._raising = False
        if self._failure is not None:
            raise self._failure
        if not finished:
            raise LMAError("The input failed to update. See its own error message for the cause.")
        outputs = [self.GetOutputDataObject(port) for port in range(len(self.ports))]
        return Result(**vars(self.contents(outputs, time)))

    def contents(self, outputs: Sequence[Any], time: float | None) -> Contents:
        """Return the ports' data objects for a time, with the messages and what made them."""
        warnings = [self.in_users_terms(text) for text in self.reporter.warnings]
        settings = {n: p.checked(getattr(self, n)) for n, p in properties(type(self)).items()}
        if not self.GetOutputInformation(0).Has(Pipeline.TIME_STEPS()):
            time = None
        elif time is None:
            time = self.default_time()
        made: Any = {"filter": type(self).__name__, "settings": settings, "version": VERSION}
        result = Result.of(outputs, self.ports, self.reporter.notes, warnings)
        return replace(result, time=None if time is None else float(time), **made)


def set_time_steps(info: Any, times: Any) -> None:
    times = [float(time) for time in times]
    info.Set(Pipeline.TIME_STEPS(), times, len(times))
    info.Set(Pipeline.TIME_RANGE(), [times[0], times[-1]], 2)
