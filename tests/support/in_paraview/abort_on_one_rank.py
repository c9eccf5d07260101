"""Runs on every rank of `pvbatch --symmetric`. The last one aborts, and then lets it finish."""

import os

from paraview import simple as pv
from probing import messages, report
from vtkmodules.vtkCommonCore import vtkCommand

lpod = pv.LPOD(Input=pv.DoubleGyre(Resolution=[41, 21], TimeSteps=31), Component="Magnitude")
algorithm, errors, threads = lpod.GetClientSideObject(), messages(lpod, "ErrorEvent"), []
comm = algorithm.comm


def abort(*_):
    if 0.3 < algorithm.GetProgress() < 0.7 and not threads:
        import numba
        from threadpoolctl import threadpool_info

        pools = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        threads.append(max([numba.get_num_threads(), *pools]))
        algorithm.SetAbortExecute(comm.rank == comm.size - 1)


algorithm.AddObserver(vtkCommand.ProgressEvent, abort)
sizes = []
for modes in (2, 3):
    lpod.Modes = modes
    lpod.UpdatePipeline()
    sizes.append(algorithm.GetOutputDataObject(0).GetNumberOfPoints())
facts = comm.gather({"errors": errors, "sizes": sizes, "threads": threads})
if comm.rank == 0:
    report(ranks=facts, cores=len(os.sched_getaffinity(0)))
