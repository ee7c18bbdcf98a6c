"""Lay out a figure of maps."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from malbook import _checks

WIDTH_INCHES = 7.5
TALLEST_PANEL_INCHES = 4.8


def maps(
    region: str | Sequence[float],
    *,
    nrows: int = 1,
    ncols: int = 1,
    figsize: tuple[float, float] | None = None,
    towns: int = 6,
) -> tuple[Figure, Any]:
    """Make a figure of maps of one country or region, ready for data to be drawn on them.

    Each map has the sea, lakes, rivers, borders, towns, a scale bar and degree labels, all
    from files that come with the book. Draw in plain longitude and latitude, with no
    ``transform``; the extent stays as it is. Rasters and filled contours go beneath the
    water and borders, points and lines above them, and names on top.

    Parameters
    ----------
    region
        The name of a country, or ``(west, east, south, north)`` in degrees. A box across
        180° is ``(170, 190, ...)`` or ``(170, -170, ...)``. On it ``scatter`` takes either
        kind of longitude; for anything else, count on past 180.
    nrows, ncols
        The number of rows and columns of maps.
    figsize
        The width and height in inches. By default the width is 7.5, and the height suits
        the region.
    towns
        The most towns to name. The largest are chosen, passing over any that is close to
        a larger one. A town whose name finds no room is left out.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    axes
        One Cartopy axes or an array of them, as from Matplotlib's ``subplots``.

    Examples
    --------
    >>> from malbook import datasets
    >>> figure, ax = maps("Mali")
    >>> mesh = datasets.mali_covariates()["ndvi"].plot(ax=ax)
    """
    # These are slow to import, and most figures are not maps.
    import matplotlib.pyplot as plt

    from malbook.plots._map_axes import MapAxes
    from malbook.plots._map_view import View

    _checks.whole_numbers(nrows, "nrows", minimum=1)
    _checks.whole_numbers(ncols, "ncols", minimum=1)
    _checks.whole_numbers(towns, "towns")
    view = View.of(region)
    if figsize is None:
        # Leave room for degree labels and a colorbar beside each map, and a title above it.
        height = min((WIDTH_INCHES / ncols - 1) * view.shape, TALLEST_PANEL_INCHES)
        figsize = WIDTH_INCHES, nrows * (max(height, 1) + 0.35) + 0.25

    # The compressed layout is the constrained one, with the gaps between maps closed up.
    kind = {"axes_class": MapAxes, "view": view}
    figure, axes = plt.subplots(nrows, ncols, figsize=figsize, layout="compressed", subplot_kw=kind)
    layers, places = view.layers(), view.towns(towns)
    for ax in figure.axes:
        assert isinstance(ax, MapAxes)
        ax.furnish(layers, places)
        ax.label_outer()
    return figure, axes
