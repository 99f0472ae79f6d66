"""The figures of one cleaning."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.decomposition import rounding_level
from corr_pipeline.estimators.base import Array
from corr_pipeline.plots import plot_spectrum
from corr_pipeline.reports.canvas import PANEL_WIDTH, SMALL_TEXT, colour, drawn_names, panel, png, shared_legend
from corr_pipeline.reports.series import cleaned_block, evenly_spaced

_MOST_DRAWN = 400  # series in a heat map: about one a pixel
_MOST_LABELLED = 22  # series in a heat map, for which a line of text has room
_LONGEST_LABEL = 22
_LINE_HEIGHT = 0.15  # inches
_LINK_COLOURS = {"Positive": "#b2182b", "Negative": "#2166ac"}  # as in the heat maps


class Noise:
    """The sample eigenvalues that are not zero, beside the Marchenko–Pastur law, which independent series follow."""

    def __init__(self, eigenvalues: Array, n_samples: float) -> None:
        self.values = eigenvalues[eigenvalues > rounding_level(eigenvalues)]
        self.n_features = len(eigenvalues)
        self.q = len(eigenvalues) / (n_samples - 1)
        self.edge = (1 + self.q**0.5) ** 2
        self.n_above = int(np.sum(self.values > self.edge))
        self.bulk_share = float(self.values[self.values <= self.edge].sum() / self.values.sum())  # of the variance

    def density(self, x: Array, variance: float = 1.0) -> Array:
        """Of the eigenvalues that are not zero, which for q > 1 are 1 / q of them all."""
        lower = variance * (1 - self.q**0.5) ** 2
        upper = variance * self.edge
        return np.sqrt(np.maximum((upper - x) * (x - lower), 0)) / (2 * np.pi * self.q * variance * x)


def similar_side_by_side(distances: Array) -> np.ndarray:
    """Order n series by average-linkage clustering of their n x n distances."""
    tree = hierarchy.linkage(squareform(distances, checks=False), "average", optimal_ordering=True)
    return hierarchy.leaves_list(tree)


def heat_map_order(cleaned: Cleaned) -> np.ndarray:
    """Return the positions of evenly spaced series, with similar ones side by side."""
    if len(positions := evenly_spaced(len(cleaned.kept), _MOST_DRAWN)) < 2:
        return positions
    return positions[similar_side_by_side(np.sqrt(np.maximum(1 - cleaned_block(cleaned, positions), 0)))]


@png
def spectrum(cleaned: Cleaned) -> Figure:
    figure, ax = panel(3.2)
    plot_spectrum(cleaned, ax)
    return figure


@png
def histogram(noise: Noise) -> Figure:
    figure, ax = panel(3.2)
    limit = 1.3 * noise.edge
    counts, edges = np.histogram(noise.values, int(np.clip(4 * len(noise.values) ** 0.5, 10, 120)), (0, limit))
    beyond = len(noise.values) - counts.sum()
    label = "Sample" + (f" ({beyond:,} more to the right)" if beyond else "")
    ax.stairs(counts, edges, fill=True, color=colour("sample"), alpha=0.7, label=label)
    x = np.linspace(0, limit, 2000)[1:]
    per_bin = noise.n_features * edges[1]
    ax.plot(x, per_bin * noise.density(x), color="black", label="Pure noise (Marchenko–Pastur law)")
    if 0 < noise.bulk_share < 0.95:
        label = f"The same, with {noise.bulk_share:.0%} of the variance"
        ax.plot(x, per_bin * noise.density(x, noise.bulk_share), "--", color=colour("dae"), label=label)
    peaks = [np.quantile(np.asarray(line.get_ydata()), 0.98) for line in ax.lines]  # at q = 1 the density has a pole
    top = 1.25 * max(counts.max(), *peaks, 1)
    ax.set(xlabel="Eigenvalue", ylabel="Number of eigenvalues", xlim=(0, limit), ylim=(0, top))
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    shared_legend(figure, 1)
    return figure


def colour_limit(matrix: Array) -> float:
    """Return where a heat map's scale ends, so that a few strong pairs do not bleach the rest."""
    pairs = matrix[np.triu_indices(len(matrix), 1)]
    return float(np.clip(1.2 * np.quantile(np.abs(pairs), 0.995), 0.1, 1)) if len(pairs) else 1.0


@png
def heat_map(title: str, labels: list[str], matrix: Array, limit: float) -> Figure:
    """Draw a matrix. The names of many series do not fit, so the page lists them."""
    ticks = drawn_names(labels, _LONGEST_LABEL) if len(labels) <= _MOST_LABELLED else []
    figure, ax = panel(3.9 if ticks else 4.4)
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    ax.set_yticks(range(len(ticks)), ticks, fontsize=SMALL_TEXT)
    ax.set(title=title, xticks=[], xlabel="Same order on both axes")
    ax.spines[:].set_visible(False)
    figure.colorbar(image, location="bottom", extend="both", aspect=30, pad=0.02, ticks=MaxNLocator(5, symmetric=True))
    return figure


@png
def loadings(labels: list[str], values: Array) -> Figure:
    """Draw the n x k loadings of some series on some factors."""
    n_series, n_factors = values.shape
    figure, ax = panel(1.3 + _LINE_HEIGHT * n_series)
    image = ax.imshow(values, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    ax.set_yticks(range(n_series), drawn_names(labels, 26), fontsize=SMALL_TEXT)
    ax.set_xticks(range(n_factors), [str(factor + 1) for factor in range(n_factors)], fontsize=SMALL_TEXT)
    ax.xaxis.set(ticks_position="top", label_position="top", label_text="Factor")
    ax.spines[:].set_visible(False)
    figure.colorbar(image, location="bottom", aspect=30, pad=0.02, label="Loading", ticks=[-1, -0.5, 0, 0.5, 1])
    return figure


@png
def circle(labels: list[str], strength: Array) -> Figure:
    """Draw n series around a circle, with a curve for each entry of the n x n ``strength`` that is not zero."""
    figure, ax = panel(PANEL_WIDTH)
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(labels)) + 0.5) / len(labels)  # clockwise from the top
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    first, second = np.nonzero(np.triu(strength))
    values = strength[first, second]
    colours = np.where(values > 0, *_LINK_COLOURS.values()).tolist()
    widths = 0.2 + 2.5 * np.abs(values) / np.abs(values).max()
    curves = _curves(points[first, None], points[second, None])
    ax.add_collection(LineCollection(list(curves), colors=colours, linewidths=widths, alpha=0.7))
    ax.scatter(points[:, 0], points[:, 1], s=10, color="#333333", zorder=3)

    for name, angle, (x, y) in zip(drawn_names(labels, 18), np.degrees(angles), 1.05 * points, strict=True):
        side = "right" if x < 0 else "left"
        rotation = angle + 180 * (x < 0)
        ax.text(x, y, name, rotation=rotation, rotation_mode="anchor", ha=side, va="center", size=SMALL_TEXT)
    ax.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    ax.set_axis_off()

    # A layout engine cannot place text that turns with the circle, so leave a margin as wide as the longest name.
    figure.set_layout_engine("none")
    longest = max(max(text.get_window_extent().size) for text in ax.texts)
    margin = min(longest / figure.bbox.width + 0.02, 0.34)
    ax.set_position((margin, margin, 1 - 2 * margin, 1 - 2 * margin))
    handles = [Line2D([], [], color=shade, label=sign) for sign, shade in _LINK_COLOURS.items()]
    figure.legend(handles=handles, loc="lower left", borderaxespad=0, handlelength=1)
    return figure


def _curves(start: Array, end: Array) -> Array:
    """Return Bézier curves between points of the unit circle. Those between distant points pass nearer its centre."""
    distance = np.linalg.norm(start - end, axis=2, keepdims=True)
    bend = (start + end) / 2 * np.maximum(0.85 - distance / 2, 0)
    along = np.linspace(0, 1, 30)[:, None]
    return (1 - along) ** 2 * start + 2 * along * (1 - along) * bend + along**2 * end
