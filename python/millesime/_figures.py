"""The one place where matplotlib is imported."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(**options: Any) -> Figure:
    """A figure that belongs to no window, so that it needs no display."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib; install the 'plot' extra: pip install 'millesime[plot]'"
        ) from error
    return Figure(layout="constrained", **options)
