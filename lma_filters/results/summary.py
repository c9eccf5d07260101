"""A result in a few lines: as text, and as HTML for a notebook."""

from __future__ import annotations

from html import escape

from ..adapter.blocks import blocks
from ..adapter.output import field_data
from .contents import Contents, invalid_share, per_cent
from .modes import modes_of

_MODES, _ARRAYS = 6, 8  # So many are listed.
_COLUMNS = ("Frequency", "GrowthRate", "Order", "Eigenvalue", "Power")


def _heading(result: Contents) -> str:
    parts = blocks(result.mesh)
    text = f"{result.filter or 'A saved'} result on {sum(b.GetNumberOfPoints() for b in parts):,}"
    text += " points" + f" in {len(parts)} blocks" * (len(parts) > 1)
    start, duration = (field_data(result.mesh, f"LMA_{n}") for n in ("StartTime", "Duration"))
    if result.time is not None:
        text += f", at t = {result.time:.6g}"
    elif start and duration:
        back = " back" * (result.settings.get("direction") == "backward")
        text += f", from t = {start[0]:.6g}{back} over {duration[0]:.6g}"
    if share := invalid_share(result):
        text += f"; {per_cent(share)} of them are {'not valid' if 'Valid' in result else 'lost'}"
    return text


def _rows(result: Contents) -> list[list[str]]:
    """Return a row of titles and then one for each of the first modes, or nothing."""
    if not (modes := modes_of(result)[:_MODES]):
        return []
    names = [name for name in _COLUMNS if name in modes[0].row]
    rows = [["Mode", *names, "Share", ""]]
    for mode in modes:
        figures = (f"{mode.row[name]:.4g}" for name in names)
        remarks = ["the mean"] * mode.is_mean + mode.doubts
        rows.append([str(mode.number), *figures, mode.weight, ", ".join(remarks)])
    return rows


def _closing(result: Contents) -> list[str]:
    names = result.keys()
    more = f", and {len(names) - _ARRAYS} more" * (len(names) > _ARRAYS)
    lines = [f"Arrays: {', '.join(names[:_ARRAYS])}{more}"]
    lines += [f"Tables: {', '.join(result.tables)}"] * bool(result.tables)
    lines += [f"{len(result.notes)} note(s) are in `notes`."] * bool(result.notes)
    return lines + [f"Warning: {text}" for text in result.warnings]


def as_text(result: Contents) -> str:
    rows = _rows(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.rjust, row[:-1], widths)) + f"  {row[-1]}" for row in rows]
    return "\n".join([_heading(result), *map(str.rstrip, table), *_closing(result)])


def as_html(result: Contents) -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    table = "".join(row(cells, "td" if i else "th") for i, cells in enumerate(_rows(result)))
    return (
        f"<p><b>{escape(_heading(result))}</b></p>"
        + f"<table>{table}</table>" * bool(table)
        + f"<p>{'<br>'.join(map(escape, _closing(result)))}</p>"
    )
