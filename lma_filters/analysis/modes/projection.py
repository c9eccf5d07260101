"""The consumer that projects what a frame sees on given modes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.geometry import Geometry
from ...modal.dmd.variable_projection import evolution
from ...modal.projection import Products
from ...modal.shares import projected_shares
from ...modal.store import Store
from ...progress import poll
from ...series.status import IN_FLOW
from ...settings import ProjectionSettings
from ...stream.consumer import Consumer, Snapshot
from ...stream.frame import Frame
from ...stream.output import Output
from ...stream.storage import Storage
from .basis import Basis
from .variables import Part, Variables

# Misfits are compared to this much. They come from squares, so they have half of the digits.
_SAME_MISFIT = 1e-6
_NOTABLE_LOSS = 0.01  # of the weight. A mode's coefficient may be off by about as much.


class _Variable(NamedTuple):
    """A part of the snapshots, with the modes' values in the same order."""

    part: Part
    fields: Array  # [field, value]: a complex mode has two
    mean: Array  # [value]
    weights: Array  # [value], which is 0 where a value is ever missing
    store: Store  # the snapshots less the mean
    missing: Array  # bool [value]

    def blocks(self) -> Iterator[tuple[slice, Array, Array]]:
        """Yield some columns, their snapshots and their fields, with 0 for what is missing."""
        for span, block in self.store.blocks():
            known = ~self.missing[span]
            yield span, np.where(known, block, 0), np.where(known, self.fields[:, span], 0)
            poll()


class Projection(Consumer[Output]):
    """Its frame's points are the modes' own. The snapshots are stored, since a point that is lost
    at any time takes no part at all.
    """

    def __init__(self, frame: Frame, basis: Basis, s: ProjectionSettings) -> None:
        super().__init__(frame)
        self._basis, self._s, self._order = basis, s, frame.seeds.topology.order

    def start(self) -> None:
        frame, basis, s = self.frame, self._basis, self._s
        start, own = None, basis.mesh.geometry
        if frame.plan.frame.on_own_points and not frame.plan.has_seeds:
            start = Geometry(frame.seeds.topology, own.points, rounding=own.rounding)
        self._variables = Variables(frame, basis.recorded, start=start)
        self._titles = dict(zip(self._variables.titles, basis.expansion.variables, strict=True))
        self._used = [
            index
            for index, part in enumerate(self._variables.parts)
            if not part.in_cells or basis.has_cells(self._titles[part.title])
        ]
        parts = [self._variables.parts[index] for index in self._used]
        in_cells = {part.title for part in parts if part.in_cells}
        parts = [p._replace(weighted=p.in_cells or p.title not in in_cells) for p in parts]
        values, footprint = (
            sum(p.span.stop - p.span.start for p in parts),
            frame.stream.supply.footprint,
        )
        held = 8 * values * (4 * basis.count + 6)
        footprint.add_results(held, held)
        storage = Storage(
            len(frame.elapsed) * values, s.memory_limit, s.scratch_folder, footprint.spare
        )
        self._each = [self._variable(part, storage) for part in parts]
        if any(
            basis.has_cells(self._titles[p.title]) and p.weighted and not p.in_cells for p in parts
        ):
            frame.reporter.note(
                "association",
                "The modes were found in the cells, but the input gives no values there. So both "
                "are compared on the points.",
            )

    def _variable(self, part: Part, storage: Storage) -> _Variable:
        basis, title, place = self._basis, self._titles[part.title], part.in_cells
        rows = slice(None) if place or self._order is None else self._order
        modes = basis.modes(title, place)[:, rows]
        if modes.shape[2] != part.width:
            raise LMAError(
                f"The modes of '{title}' have {modes.shape[2]} component(s), but the input's "
                f"'{part.title}' has {part.width}. Give modes of the same array."
            )
        fields = (
            np.stack([modes.real, -modes.imag], 1) if np.iscomplexobj(modes) else modes[:, None]
        )
        fields = fields.reshape(fields.shape[0] * fields.shape[1], modes[0].size)
        mean = basis.mean(title, place)
        weights = basis.weights(title, place)[rows] * part.weighted
        return _Variable(
            part,
            fields,
            np.zeros(modes[0].size) if mean is None else mean[rows].astype(float).ravel(),
            np.repeat(weights, part.width),
            storage.store(len(self.frame.elapsed), modes[0].size),
            ~np.isfinite(fields).all(axis=0),
        )

    def step(self, snapshot: Snapshot) -> None:
        each = self._variables.each(snapshot)
        for index, variable in zip(self._used, self._each, strict=True):
            values = each[index] - variable.mean
            variable.missing[~np.isfinite(values)] = True
            variable.store.put(snapshot.number, values)

    def _products(self) -> tuple[Products, float]:
        """Return the inner products, and the square of the snapshots' own mean."""
        comm, count, fields = (
            self.frame.plan.comm,
            len(self.frame.elapsed),
            len(self._each[0].fields),
        )
        sums = [np.zeros((fields, fields)), np.zeros((count, fields)), np.zeros(count), np.zeros(1)]
        for variable in (variable for variable in self._each if variable.part.weighted):
            for span, block, own in variable.blocks():
                weights = variable.weights[span]
                sums[0] += (own * weights) @ own.T
                sums[1] += block @ (own * weights).T
                sums[2] += block**2 @ weights
                sums[3] += block.var(axis=0) @ weights
        *products, variance = map(comm.sum, sums)
        return Products(*products), float(variance[0])

    def _tell_of_missing(self) -> None:
        weighted = [variable for variable in self._each if variable.part.weighted]
        own = [
            [v.weights[v.missing].sum() / v.part.width, v.weights.sum() / v.part.width]
            for v in weighted
        ]
        lost, whole = self.frame.plan.comm.sum(np.array(own)).T
        if (share := float((lost / whole).max())) > 1 - 1e-9:
            raise LMAError(
                "The input has no data at the modes' points throughout the window. Check that the "
                "two meshes overlap, or shorten Duration."
            )
        if share > 0:
            text = (
                f"The input lacks data at {share:.2%} of the modes' weight, at some time. The "
                "modes are fitted to the rest, and Residual is NaN there."
            )
            reporter = self.frame.reporter
            (reporter.warn if share > _NOTABLE_LOSS else reporter.note)("missing data", text)

    def _fit(self, products: Products, variance: float) -> tuple[Array, Array, bool]:
        """Return the parts [snapshot, field], the running shares, and if rates were kept."""
        basis, weights, fit = self._basis, self.frame.plan.window.time_weights(), self._s.fit
        if basis.expansion.rates is None:
            return (
                products.by_snapshot(),
                products.held(weights, 1) / (weights @ products.squares),
                False,
            )
        waves = evolution(basis.expansion.rates, self.frame.elapsed)
        parts = products.by_rates(waves)
        floor = _SAME_MISFIT**2 * products.squares.mean()
        allowed = (basis.misfit + _SAME_MISFIT) ** 2 * variance + floor
        if fit == "rates" or (fit == "auto" and products.missed(parts).mean() <= allowed):
            return parts, products.held_by_rates(waves) / products.squares.mean(), True
        shares = products.held(weights, 2) / (weights @ products.squares)
        return products.by_snapshot(parts), shares, False

    def _residuals(self, parts: Array) -> Iterator[tuple[Part, Array]]:
        """Yield each part's r.m.s. in time of what the modes leave, in the modes' order."""
        weights = self.frame.plan.window.time_weights()
        for variable in self._each:
            left = np.empty(len(variable.mean))
            for span, block, fields in variable.blocks():
                left[span] = np.sqrt(weights @ (block - parts @ fields) ** 2)
            left[variable.missing] = np.nan
            yield (
                variable.part,
                self._in_own_order(left.reshape(-1, variable.part.width), variable.part.in_cells),
            )

    def _in_own_order(self, values: Array, in_cells: bool = False) -> Array:
        return values if in_cells or self._order is None else values[np.argsort(self._order)]

    def finish(self) -> Output:
        frame, basis, comm = self.frame, self._basis, self.frame.plan.comm
        self._tell_of_missing()
        products, variance = self._products()
        if not products.squares.any():
            raise LMAError("The input is the modes' mean, or zero, so there is nothing to project.")
        parts, shares, keeps_rates = comm.on_root(lambda: self._fit(products, variance))
        coefficients = np.ascontiguousarray(parts).view(basis.expansion.coefficients.dtype)
        expansion = replace(
            basis.expansion,
            times=frame.plan.window.times,
            coefficients=coefficients,
            shares=projected_shares(coefficients, products, variance),
            follows_rates=keeps_rates,
        )
        arrays = {place: dict(own) for place, own in basis.arrays.items()}
        for part, left in self._residuals(parts):
            suffix = expansion.suffixes()[self._titles[part.title]]
            own = arrays[part.in_cells]
            own["Residual" if suffix is None else f"Residual_{suffix}"] = left
            known = np.isfinite(left).all(axis=1, keepdims=True)
            own["Valid"] = np.where(known, own.get("Valid", 1), 0)
        arrays[False]["Valid"] *= self._in_own_order(frame.status == IN_FLOW)[:, None]
        for own in (own for own in arrays.values() if "Valid" in own):
            own["Valid"] = (own["Valid"] == 1).astype(np.uint8)
        spectrum = {"Mode": np.arange(1, basis.count + 1, dtype=np.int32)}
        if expansion.frequencies is not None:
            spectrum["Frequency"] = expansion.frequencies
        # A mode that adds nothing must not break a logarithmic axis.
        spectrum["EnergyFraction"] = np.diff(shares, prepend=0).clip(min=1e-16)
        spectrum["CumulativeEnergy"] = shares
        self._tell(float(shares[-1]), keeps_rates)
        facts = {**frame.facts(), **basis.facts, **expansion.entries()}
        facts |= basis.recorded.entries()
        tables, active = [spectrum, expansion.columns()], next(iter(arrays[False]))
        return Output(basis.mesh, arrays[False], active, None, facts, tables, arrays[True])

    def _tell(self, share: float, keeps_rates: bool) -> None:
        basis = self._basis
        has_mean = basis.mean(basis.expansion.variables[0], False) is not None
        energy = "energy about the modes' mean" if has_mean else "energy, with its mean"
        text = f"The {basis.count} mode(s) hold {share:.2%} of the input's {energy}."
        if keeps_rates:
            text += " The coefficients keep the modes' frequencies and growth rates."
        elif basis.expansion.rates is not None:
            text += " Each snapshot is projected by itself, whatever the modes' frequencies."
        self.frame.reporter.note("share", text)
