"""The list of the algorithms, from which Python's names, the commands and the proxies follow."""

from __future__ import annotations

from typing import NamedTuple

VERSION = "0.2.0"


class Listed(NamedTuple):
    file: str  # in `filters/`, without its ending
    command: str = ""  # the word after `lma`, if it has a command
    summary: str = ""  # what `lma --help` says of that


ALGORITHMS = {
    "DoubleGyre": Listed("double_gyre"),
    "LagrangianTracer": Listed("tracer", "trace", "carry particles with the flow"),
    "ResidenceTime": Listed("residence_time", "residence-time", "how long the fluid stays"),
    "LPOD": Listed("lpod", "lpod", "proper orthogonal decomposition"),
    "LDMD": Listed("ldmd", "ldmd", "dynamic mode decomposition"),
    "LSPOD": Listed("lspod", "lspod", "spectral proper orthogonal decomposition"),
    "ModalReconstruction": Listed(
        "reconstruction", "reconstruct", "rebuild a time series from saved modes"
    ),
    "ModalProjection": Listed("projection", "project", "project a time series on saved modes"),
    "PhaseAverage": Listed("phase_average", "phase-average", "the mean cycle, or what it leaves"),
    "FTLE": Listed("ftle", "ftle", "finite-time Lyapunov exponents"),
    "Ridges": Listed("ridges", "ridges", "ridge curves or surfaces of FTLE or any scalar"),
    "LAVD": Listed("lavd", "lavd", "Lagrangian-averaged vorticity deviation"),
}
