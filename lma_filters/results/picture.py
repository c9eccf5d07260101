"""One picture of a result, by Matplotlib, which needs no display and no OpenGL."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..analysis.modes.expansion import POWER
from . import charts, maps, particles
from .contents import Contents, invalid_share, per_cent
from .legend import SHOWN, legend_of, shown_modes

_AS_TEXT: Any = {"text.parse_math": False}  # Names are text, whatever signs they hold.

Panel = Callable[[Any, Contents], None]


def _panels(result: Contents) -> list[Panel]:
    """Choose the panels by what the result holds."""
    legend, spectrum = legend_of(result), result.spectrum if "spectrum" in result.tables else {}
    others: list[Panel] = []
    if fields := shown_modes(legend):
        if residuals := [n for n in result.keys() if n.startswith("Residual")]:  # noqa: SIM118
            fields = [*fields[: SHOWN - 1], residuals[0]]
        others += [charts.draw_spectrum] * bool({"Energy", "EnergyFraction"} & {*spectrum})
        if POWER in spectrum:
            others.append(charts.draw_power)
        elif "RitzReal" in spectrum:
            others.append(charts.draw_ritz_values)
        elif "coefficients" in result.tables:
            others.append(charts.draw_coefficients)
    elif "ExitTime" in result:
        others.append(particles.draw_particles)
    elif "ReleaseTime" in result:
        others.append(particles.draw_dye)
    elif "RidgeId" in result:
        others.append(particles.draw_ridges)
    else:
        tables = {"cycles": charts.draw_cycles, "washout": charts.draw_washout}
        fields, others = [legend["first"]], [tables[n] for n in result.tables if n in tables]
    return [*(partial(maps.draw_field, name=name, legend=legend) for name in fields), *others]


def new_figure(panels: int, make: Callable[..., Figure] = Figure) -> tuple[Figure, list[Any]]:
    """Return a figure and its panels' axes, in up to two columns."""
    columns = min(panels, 2)
    rows = -(-panels // columns)
    size = 13 if columns == 2 else 10, 3.3 * rows + 2 * (panels == 1)
    # A first figure starts pyplot's backend, whose settings the context below would undo.
    figure = make(figsize=size, layout="constrained")
    with rc_context(_AS_TEXT):
        return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(panels)]


def _drawn(result: Contents, make: Callable[..., Figure]) -> Figure:
    panels = _panels(result)
    figure, all_axes = new_figure(len(panels), make)
    with rc_context(_AS_TEXT):
        for draw, axes in zip(panels, all_axes, strict=True):
            draw(axes, result)
    if share := invalid_share(result):
        what = "points are not valid (grey)" if "Valid" in result else "particles are gone"
        figure.suptitle(f"{per_cent(share)} of the {what}", color="firebrick")
    return figure


def save_summary(result: Contents, path: Path) -> None:
    _drawn(result, Figure).savefig(path, dpi=110)


def plot(result: Contents) -> Figure:
    """Return the picture as a figure of pyplot's."""
    from matplotlib import pyplot

    figure: Any = _drawn(result, pyplot.figure)

    def display_once() -> None:
        """A notebook shows each open figure after a cell, and would show its last value again."""
        from IPython.display import display

        del figure._ipython_display_
        pyplot.show() if pyplot.fignum_exists(figure.number) else display(figure)

    figure._ipython_display_ = display_once
    return figure
