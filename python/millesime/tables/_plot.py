"""Draw a comparison: for each quantity, the values above and the gaps below."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from millesime._figures import new_figure
from millesime.tables._compare import Cell
from millesime.tables._table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The cells of one quantity, by their place along the horizontal axis.
_Series = dict[int, Cell]

_MAX_TICKS = 7
_GAP_STYLES = {
    "matched": ("o", "tab:green", "gap, matched"),
    "unmatched": ("^", "tab:orange", "gap, known miss"),
    "failed": ("X", "tab:red", "gap, failed"),
}


def draw(table: Table, cells: Sequence[Cell], title: str) -> "Figure":
    """Return a figure with a pair of panels for each numerical quantity."""
    labels = table.columns if table.quantities_in_rows else table.rows
    quantities: dict[str, _Series] = {}
    for cell in cells:
        if cell.column not in table.text_columns:
            name, label = cell.column, cell.row
            if table.quantities_in_rows:
                name, label = label, name
            quantities.setdefault(name, {})[labels.index(label)] = cell

    count = max(len(quantities), 1)
    figure = new_figure(figsize=(max(3.2 * count, 8.0), 6.0))
    figure.suptitle(title)
    panels = figure.subplots(2, count, sharex=True, squeeze=False)
    ticks = range(0, len(labels), -(-len(labels) // _MAX_TICKS))
    for (name, series), (above, below) in zip(quantities.items(), panels.T, strict=False):
        above.set_title(name)
        _draw_values(above, series)
        _draw_gaps(below, series)
        below.set_xticks(ticks, [labels[tick] for tick in ticks], fontsize="small")
        below.set_xlabel(table.row_heading)
    panels[0, 0].set_ylabel("value")
    panels[1, 0].set_ylabel("|computed - printed|")

    legend = {line.get_label(): line for panel in panels.flat for line in panel.get_lines()}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _draw_values(axes: "Axes", series: _Series) -> None:
    printed = [float(cell.corrected or cell.printed) for cell in series.values()]
    computed = {
        place: cell.computed for place, cell in series.items() if isinstance(cell.computed, float)
    }
    axes.plot(list(series), printed, "ko", fillstyle="none", label="printed (errata applied)")
    axes.plot(list(computed), list(computed.values()), ".-", color="tab:blue", label="computed")

    sizes = [abs(value) for value in printed if value]
    if sizes and max(sizes) > 1e3 * min(sizes):
        axes.set_yscale("symlog", linthresh=_decade_below(min(sizes)))
        axes.yaxis.get_major_locator().set_params(numticks=_MAX_TICKS)  # type: ignore[call-arg]
        axes.autoscale_view()
    else:
        axes.ticklabel_format(axis="y", useOffset=False)


def _draw_gaps(axes: "Axes", series: _Series) -> None:
    """Draw on a logarithmic scale, which has no place for a gap of exactly zero."""
    allowed = {place: cell.tolerance for place, cell in series.items() if cell.tolerance}
    axes.plot(list(allowed), list(allowed.values()), "_", color="grey", ms=12, label="tolerance")
    for outcome, (marker, colour, label) in _GAP_STYLES.items():
        gaps = {
            place: cell.gap
            for place, cell in series.items()
            if cell.gap and cell.outcome == outcome
        }
        if gaps:
            axes.plot(list(gaps), list(gaps.values()), marker, color=colour, ms=5, label=label)
    if drawn := [*allowed.values(), *(cell.gap for cell in series.values() if cell.gap)]:
        axes.set_yscale("log")
        axes.set_ylim(_decade_below(min(drawn)) / 2, _decade_below(max(drawn)) * 20)


def _decade_below(size: float) -> float:
    return 10.0 ** math.floor(math.log10(size))
