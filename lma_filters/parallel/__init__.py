"""A mesh that is split between MPI processes: their messages, seams, halos and particles.

Only runs with several processes import it, each through one call: `Halos` or `halo_around`,
`Seams`, `HandOver` and `MPICommunicator`.
"""
