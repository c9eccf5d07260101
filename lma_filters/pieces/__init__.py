"""A mesh that is split between MPI processes: their messages, seams and halos. No VTK."""
