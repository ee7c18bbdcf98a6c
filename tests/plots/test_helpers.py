import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from malbook import plots


def test_intervals_equal_scipys():
    ax = Figure().subplots()
    plots.proportions(ax, [1, 2, 3], [0, 7, 20], [20, 20, 20])
    drawn = [segment[:, 1] for segment in ax.collections[0].get_segments()]
    expected = [stats.binomtest(k, 20).proportion_ci() for k in (0, 7, 20)]
    assert_allclose(drawn, expected, atol=1e-9)


def test_a_band_holds_the_central_95_percent():
    ax = Figure().subplots()
    plots.band(ax, [0, 1], [[i, i] for i in range(1001)])
    assert_allclose(ax.lines[0].get_ydata(), 500)
    assert_allclose(ax.collections[0].get_paths()[0].get_extents().intervaly, [25, 975])


def test_more_positive_than_examined_is_refused():
    with pytest.raises(ValueError, match="positive is 5 at position 1"):
        plots.proportions(Figure().subplots(), [1, 2], [1, 5], [4, 4])


def test_simulated_data_are_labelled_in_the_figure():
    figure = Figure()
    plots.credit(figure, "Design: a paper.", simulated=True)
    assert figure.texts[0].get_text() == "Simulated data. Design: a paper."
