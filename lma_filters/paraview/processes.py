"""The communicator of ParaView's own processes."""

from __future__ import annotations

from functools import cache
from typing import Any

from vtkmodules.vtkParallelCore import vtkMultiProcessController

from ..communicator import SERIAL, Communicator
from ..errors import LMAError


class _Lacking(Communicator):
    """Several processes that have no way to reach each other. Each gives up alone."""

    def __init__(self, rank: int, reason: ImportError) -> None:
        self.rank, self._reason = rank, reason

    def collective(self) -> Any:
        raise LMAError(
            f"Under MPI it needs mpi4py in ParaView's Python: {self._reason}. Install that (on "
            "Debian, python3-mpi4py), or run ParaView with one process."
        )


@cache
def paraview_communicator() -> Communicator:
    """The first call is collective. ParaView sends each pipeline pass to all its processes."""
    controller = vtkMultiProcessController.GetGlobalController()
    if controller is None or controller.GetNumberOfProcesses() == 1:
        return SERIAL
    try:
        from vtkmodules.vtkParallelMPI4Py import vtkMPI4PyCommunicator

        from ..parallel.mpi import MPICommunicator
    except ImportError as error:
        return _Lacking(controller.GetLocalProcessId(), error)
    return MPICommunicator(vtkMPI4PyCommunicator.ConvertToPython(controller.GetCommunicator()))
