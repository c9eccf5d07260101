"""Dynamic mode decomposition.

`fit` finds the modes of a `record` at one rank, from the `operators` of its snapshots or by
`variable_projection`, and orders them by their `amplitudes`. `verdict` says which hold, from
their `shifts` in other fits and a test for pure `tones`. `search` chooses the rank and the delays.
"""
