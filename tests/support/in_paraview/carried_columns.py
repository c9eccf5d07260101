"""Runs on every rank of `pvbatch --symmetric`. Particles take columns of state to other ranks."""

import numpy as np
from probing import report

from lma_filters import DoubleGyre
from lma_filters.paraview.processes import paraview_communicator
from lma_filters.pipeline.flow_filter import FlowFilter
from lma_filters.settings import FlowSettings
from lma_filters.stream.plan import Needs
from lma_filters.stream.trajectories import Trajectories

comm, facts = paraview_communicator(), {}


class Carrier(FlowFilter):
    label, settings_class, ports, comm = "Carrier", FlowSettings, ("Particles",), comm

    def compute(self, s, time):
        frame = self.plan(s, Needs())
        seeds = frame.seeds.points
        tracer = Trajectories(frame).from_seeds(np.c_[seeds, np.full(len(seeds), comm.rank)])
        tracer.advance(frame.end)
        facts["strangers"] = np.count_nonzero(tracer.particles.carried[:, 3] != comm.rank)
        facts["miss"] = np.abs(tracer.carried[:, :3] - seeds).max()
        return frame.output({"Start": tracer.carried}, active="Start")


gyre, carrier = DoubleGyre(resolution=(41, 21), time_steps=21), Carrier()
carrier.SetInputConnection(gyre.GetOutputPort())
carrier.UpdatePiece(comm.rank, comm.size, 0)
every = comm.gather({name: float(value) for name, value in facts.items()})
if comm.rank == 0:
    report(ranks=every)
