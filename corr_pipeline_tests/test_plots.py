import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import corr_pipeline as cp
from corr_pipeline_tests.finance.backtest.simulated import panel


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_plot_shows_the_sample_both_outputs_and_the_band():
    cleaned, ax = cp.clean(panel(20, 50)), Figure().subplots()
    assert cleaned.plot(ax) is ax
    assert legend(ax) == [
        "Sample (31 at zero)",
        "Cleaned spectrum",
        "90% band",
        "For the sample's eigenvectors",
    ]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), cleaned.spectrum[::-1])
    assert ax.get_ylim()[0] < cleaned.spectrum_low[0] < cleaned.spectrum_high[-1] < ax.get_ylim()[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_features", [1, 2, 30])
def test_without_axes_it_makes_a_figure_that_pyplot_can_show(n_features):
    pyplot.switch_backend("agg")
    ax = cp.clean(panel(40, n_features), method="qis").plot()
    assert ax.figure is pyplot.gcf()
    assert legend(ax) == ["Sample", "Cleaned spectrum"]
    ax.figure.canvas.draw()
    pyplot.close(ax.figure)


def test_a_stack_of_spectra_is_refused():
    with pytest.raises(cp.CorrPipelineError, match="one spectrum"):
        cp.clean_spectrum([[0.5, 1.5], [0.2, 1.8]], 20).plot()
