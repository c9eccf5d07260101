"""Draws a result's tables with Matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..analysis.modes.expansion import POWER
from .contents import Contents
from .legend import RANKED, SHOWN
from .modes import leading, modes_of


def draw_spectrum(axes: Any, result: Contents) -> None:
    """Draw the modes' energies against their frequency or number, with any known uncertainty."""
    columns = result.spectrum
    x = "Frequency" if "Frequency" in columns else "Mode"
    y = "Energy" if "Energy" in columns else "EnergyFraction"
    shown = columns[y] > 1e-12 * columns[y].max()
    axes.semilogy(
        columns[x][shown], columns[y][shown], "o-" if y == "Energy" else "o", markersize=4
    )
    if (doubtful := shown & (columns.get("Robust", 1) == 0)).any():
        places, limits = (columns[x][doubtful], columns[y][doubtful]), axes.get_xlim()
        style = {"fmt": "o", "color": "0.6", "mfc": "white", "markersize": 5, "elinewidth": 0.7}
        axes.errorbar(
            *places, xerr=columns["FrequencySpread"][doubtful], label="not robust", **style
        )
        axes.set_xlim(limits)
        axes.legend(fontsize="small")
    if "LowerBound" in columns:
        bounds = (columns[name][shown] for name in (x, "LowerBound", "UpperBound"))
        axes.fill_between(*bounds, alpha=0.2, label="first eigenvalue, 95 % bounds")
        axes.legend(fontsize="small")
    low, high = axes.get_ylim()  # The ticks are at powers of ten, and a scale needs two of them.
    axes.set_ylim(min(low, 0.9 * 10 ** np.floor(np.log10(high) - 1)), high)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.set(xlabel=x, ylabel=y.replace("Fraction", " fraction"), title="Spectrum")
    axes.grid(alpha=0.3)


def draw_ritz_values(axes: Any, result: Contents) -> None:
    """Draw the Ritz values and their conjugates, with the unit circle."""
    turn = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(turn), np.sin(turn), color="0.6", linewidth=1)
    real, imaginary = result.spectrum["RitzReal"], result.spectrum["RitzImag"]
    axes.plot([*real, *real], [*imaginary, *-imaginary], "o", markersize=4)
    axes.set(title="Ritz values", xlabel="Real part", ylabel="Imaginary part", aspect="equal")


def draw_coefficients(axes: Any, result: Contents) -> None:
    """Draw those of the leading modes. The mean's would flatten the others."""
    for mode in leading(modes_of(result))[:SHOWN]:
        axes.plot(result.coefficients["Time"], mode.coefficient.real, label=f"Mode {mode.number}")
    axes.set(title="Coefficients", xlabel="Time")
    axes.legend(fontsize="small")


def draw_power(axes: Any, result: Contents) -> None:
    """Draw the modes, or LSPOD's bins, that give the wall the most power or take the most."""
    columns = result.spectrum
    rows, name = (
        np.argsort(columns["PowerRank"])[:RANKED],
        "Mode" if "Mode" in columns else "Frequency",
    )
    power = columns[POWER][rows]
    axes.bar(range(len(rows)), power, color=np.where(power > 0, "tab:red", "tab:blue"))
    axes.set_xticks(range(len(rows)), [f"{x:.3g}" for x in columns[name][rows]])
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set(title="Mean power into the wall", xlabel=name)


def draw_cycles(axes: Any, result: Contents) -> None:
    columns = result.columns("cycles")
    axes.plot(columns["Cycle"], columns["Distance"], "o-")
    axes.set(title="Distance from the mean cycle", xlabel="Cycle", ylim=0)
    axes.locator_params("x", integer=True)


def draw_washout(axes: Any, result: Contents) -> None:
    (_, times), *shares = result.columns("washout").items()
    for name, share in shares:
        axes.plot(times, share, label=name)
    axes.set(title="Washout", xlabel="Time", ylabel="Share of the fluid", ylim=(0, 1.02))
    axes.legend(fontsize="small")
