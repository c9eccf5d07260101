"""Adds modes up at any time, for ModalReconstruction."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import LMAError, listing
from ...frames.traced import Traced
from ...mesh.geometry import Geometry
from ...mesh.rotation.axis import Axis, turned
from ...modal.resampling import spline
from ...reporter import Reporter
from ...series.series import Series
from ...series.source import Source, Wanted
from ...series.step import Step
from ...series.window import MOST_SNAPSHOTS, choose_window
from ...settings import ReconstructionSettings
from ...stream.coordinates import TIME_UNIT
from ...stream.output import InputMesh, Output
from ...stream.rotation.turns import TurnFinder
from ...stream.rotation.zones import Zones
from .expansion import (
    CYLINDRICAL,
    FRAME,
    TURNED,
    Expansion,
    Recorded,
    in_band,
    mean_name,
    mode_name,
)


class Reconstruction:
    def __init__(
        self,
        source: Source,
        moving_mesh: Source | None,
        s: ReconstructionSettings,
        reporter: Reporter,
    ) -> None:
        """`source` has the modes."""
        self._reporter = reporter
        self._expansion = expansion = Expansion.on(source)
        self._start, self._sign = expansion.times[0], np.sign(np.diff(expansion.times[:2])[0])
        self._elapsed = self._sign * (expansion.times - self._start)
        self.times = self._times(s)

        self._chosen = self._modes(s)
        self._spline = None
        if not expansion.is_exponential:
            self._spline = spline(self._elapsed, expansion.coefficients[:, self._chosen])
        present = source.array_widths()
        names = {}
        for variable, suffix in expansion.suffixes().items():
            modes = [mode_name(expansion.kind, index, suffix) for index in self._chosen]
            if expansion.is_complex:
                modes = [name + part for part in ("_Re", "_Im") for name in modes]
            with_mean = mean_name(suffix) in present and not s.omit_mean
            names[variable] = modes + [mean_name(suffix)] * with_mean
        wanted = Wanted(
            arrays=(*(name for group in names.values() for name in group), "Valid"),
            cell_values=True,
        )
        reader = source.reader(wanted)
        reader.keep_mesh(None)
        step = reader.read(None, exact=False)
        self._fields = [
            {
                v: np.array([own[n] for n in group])
                for v, group in names.items()
                if own.keys() >= {*group}
            }
            for own in (step.arrays, step.cell_arrays)
        ]
        self._valid = step.arrays["Valid"], step.cell_arrays.get("Valid")
        self._mesh = InputMesh(reader, None, step.geometry, step.geometry)
        self._turned = source.field_data(TURNED) or []
        self._zones = Zones(step.geometry) if self._turned and moving_mesh else None
        self._cylindrical, recorded = source.field_data(CYLINDRICAL) or [], Recorded.on(source)
        ends = (
            [recorded.rotation[f"axis_{k}"] for k in ("origin", "direction")]
            if recorded and self._cylindrical
            else None
        )
        self._axis = Axis.of(*ends) if ends else Axis()
        unit = source.field_data(TIME_UNIT)
        self._time_unit = {TIME_UNIT: unit} if unit else {}
        self._frame = next(iter(source.field_data(FRAME) or ()), None)
        self._motion = self._motion_of(moving_mesh, step.geometry) if moving_mesh else None

    def _modes(self, s: ReconstructionSettings) -> list[int]:
        """Return the modes that Modes and Band choose, counted from 0."""
        expansion = self._expansion
        available, frequencies = expansion.coefficients.shape[1], expansion.frequencies
        if max(s.modes, default=0) > available:
            raise LMAError(
                f"Modes has {max(s.modes)}, but {available} mode(s) are on the mesh. Choose among "
                f"them, or raise Modes in {expansion.kind}."
            )
        chosen = sorted({mode - 1 for mode in s.modes}) or list(range(available))
        if not s.band:
            return chosen
        if frequencies is None:
            raise LMAError("LPOD's modes have no frequencies. Empty Band, or use LDMD or LSPOD.")
        within = in_band(frequencies, s.band)
        if not within[chosen].any():
            raise LMAError(
                f"Band is {s.band[0]:g} to {s.band[1]:g}, but the modes have the frequencies "
                f"{listing([f'{f:.6g}' for f in np.unique(frequencies[chosen])])}. Change Band"
                + (", or give LSPOD the same." if expansion.rates is None else ".")
            )
        if expansion.bins is not None:
            width, nyquist = expansion.bins[-1], 0.5 / np.diff(self._elapsed).mean()
            every = in_band(width * np.arange(nyquist / width + 0.25), s.band).sum()
            if (present := len(np.unique(frequencies[within]))) < every:
                self._reporter.warn(
                    "band",
                    f"Only {present} of the {every} bins in Band have modes on the mesh, so the "
                    "rest of it is left out. Give LSPOD the same Band.",
                )
        return [mode for mode in chosen if within[mode]]

    def _times(self, s: ReconstructionSettings) -> Array:
        elapsed, window = self._elapsed, self._elapsed[-1]
        duration = s.duration or window
        step = window / (len(elapsed) - 1)
        if duration > window + 1e-6 * step and not self._expansion.is_exponential:
            kind = self._expansion.kind
            whose = f"{kind}'s" if self._expansion.rates is None else "the projected"
            raise LMAError(
                f"Duration is {duration:g}, but {whose} coefficients end after "
                f"{window:g}. Shorten it, or use LDMD to run past the window."
            )
        if duration / step * s.refinement > MOST_SNAPSHOTS:
            raise LMAError(f"The limit is {MOST_SNAPSHOTS:,} steps. Lower Refinement or Duration.")
        further = step * np.arange(1, max(np.ceil((duration - window) / step), 0) + 1)
        times = np.append(self._expansion.times, self._expansion.times[-1] + self._sign * further)
        places = np.arange((len(times) - 1) * s.refinement + 1) / s.refinement
        times = np.interp(places, np.arange(len(times)), times)
        return times[self._sign * (times - self._start) <= duration + 1e-6 * step]

    def _motion_of(self, source: Source, reference: Geometry) -> Series:
        reader = source.reader(Wanted())

        def read(time: float) -> Step:
            step = reader.read(time)
            if step.geometry.topology.point_count != len(reference.points):
                raise _other_mesh(f"It has {step.geometry.topology.point_count:,} points")
            return step

        times, duration = source.times(len(self._elapsed)), float(self._elapsed[-1])
        try:
            window = choose_window(times, self._start, duration, int(self._sign), None, lambda: 0)
        except LMAError:
            raise _other_mesh("Its time steps do not cover the modes' window") from None
        series = Series(window, read, True, TurnFinder(is_linear=False))
        gap = np.abs(series.geometry(0.0).points - reference.points).max(initial=0)
        self._require_frame(series, Traced.on(source))  # The mark comes with the first step.
        if gap > 1e-3 * np.ptp(reference.whole_bounds(), axis=0).max():
            raise _other_mesh(f"At the start its points are up to {gap:.3g} from the modes'")
        return series

    def _require_frame(self, series: Series, traced: Traced | None) -> None:
        """Refuse a moving mesh whose points do not move as those of the modes' frame did."""
        own = "mesh" if traced is None else "material"
        if self._frame is None:
            self._reporter.note(
                "moving mesh",
                f"The modes do not say which frame they are of. It is taken to be the "
                f"{own.title()} frame, as that of MovingMesh is.",
            )
        elif self._frame != own and not (self._frame == "fixed" and _rests(series)):
            what = "the input's own mesh" if traced is None else "particles"
            fact = f"They are of the {self._frame.title()} frame, and its points are {what}"
            if self._frame not in ("mesh", "material"):
                raise LMAError(f"MovingMesh does not match the modes. {fact}. Take it away.")
            raise _other_mesh(fact)

    def _weights(self, elapsed: float) -> Array:
        """Return the weights of the modes, of their imaginary parts if any, and of the mean."""
        coefficients, rates = self._expansion.coefficients, self._expansion.rates
        if self._spline is not None:
            now = self._spline(elapsed)
        else:  # This starts from the nearest snapshot: a fast growth has underflowed at the first.
            assert rates is not None
            nearest = np.argmin(np.abs(self._elapsed - elapsed))
            since = elapsed - self._elapsed[nearest]
            now = coefficients[nearest, self._chosen] * np.exp(rates[self._chosen] * since)
        return np.r_[now.real, -now.imag, 1] if self._expansion.is_complex else np.r_[now, 1]

    def at(self, time: float | None) -> Output:
        time = float(np.clip(self._start if time is None else time, *np.sort(self.times[[0, -1]])))
        elapsed = float(self._sign * (time - self._start))
        weights = self._weights(elapsed)
        arrays, cells = (
            {v: np.tensordot(weights[: len(f)], f, 1) for v, f in fields.items()}
            for fields in self._fields
        )
        for own, valid in zip((arrays, cells), self._valid, strict=True):
            if own and valid is not None:
                own["Valid"] = (valid == 1).astype(np.uint8)
        points = None
        if self._motion is not None:
            if elapsed > self._elapsed[-1] * (1 + 1e-9):
                text = "Beyond the window the mesh stays where it was at its end."
                self._reporter.warn("moving mesh", text)
            points = self._motion.geometry(self._motion.window.elapsed_at(time)).points
        if self._zones is not None and points is not None:
            rotations = self._zones.rotations(points)
            for own, zones in ((arrays, self._zones.of_points), (cells, self._zones.of_cells())):
                own |= {v: turned(own[v], rotations[zones]) for v in self._turned if v in own}
        if self._cylindrical:
            mesh = self._mesh.geometry
            x = mesh.points if points is None else points
            for own, places in ((arrays, x), (cells, mesh.topology.source_cells.means(x))):
                own |= {
                    v: self._axis.cartesian(own[v], places) for v in self._cylindrical if v in own
                }
        active = self._expansion.variables[0]
        return Output(self._mesh, arrays, active, points, self._time_unit, cell_arrays=cells)


def _rests(series: Series) -> bool:
    """Say whether a mesh is as at its start, at its end and at the window's golden section."""
    first = series.geometry(0.0)
    return first.comm.all(
        all(series.geometry(x * series.window.duration) is first for x in (0.382, 1))
    )


def _other_mesh(fact: str) -> LMAError:
    return LMAError(
        f"MovingMesh does not match the modes. {fact}. Give the decomposition's own input for the "
        "Mesh frame, or a Lagrangian Tracer with the same window and Seeds for the Material frame."
    )
