"""The figures of one cleaning."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from corr_pipeline.cleaning.decomposition import rounding_level
from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.estimators.base import Array
from corr_pipeline.plots import plot_spectrum
from corr_pipeline.reports.canvas import colour, drawable, literal, panels, png
from corr_pipeline.reports.changes import evenly_spaced

_MOST_DRAWN = 400  # series in a heat map: about one a pixel
_MOST_LABELLED = 50
_LONGEST_LABEL = 18
_NARROW = 6  # inches, at which a figure's text is still legible on a phone
_LINK_COLOURS = {"Positive": "#b2182b", "Negative": "#2166ac"}  # as in the heat maps


class Noise:
    """The sample eigenvalues that are not zero, beside the Marchenko–Pastur law, which independent series follow."""

    def __init__(self, eigenvalues: Array, n_samples: float) -> None:
        self.values = eigenvalues[eigenvalues > rounding_level(eigenvalues)]
        self.n_features, self.q = len(eigenvalues), len(eigenvalues) / (n_samples - 1)
        self.edge = (1 + self.q**0.5) ** 2
        self.n_above = int(np.sum(self.values > self.edge))
        self.bulk_share = float(self.values[self.values <= self.edge].sum() / self.values.sum())  # of the variance

    def density(self, x: Array, variance: float = 1.0) -> Array:
        """Of the eigenvalues that are not zero, which for q > 1 are 1 / q of them all."""
        lower, upper = variance * (1 - self.q**0.5) ** 2, variance * self.edge
        return np.sqrt(np.maximum((upper - x) * (x - lower), 0)) / (2 * np.pi * self.q * variance * x)


def similar_side_by_side(distances: Array) -> np.ndarray:
    """Order n series by average-linkage clustering of their n x n distances."""
    tree = hierarchy.linkage(squareform(distances, checks=False), "average", optimal_ordering=True)
    return hierarchy.leaves_list(tree)


def heat_map_order(cleaned: CleanedMatrix) -> np.ndarray:
    """Return the positions of evenly spaced series, with similar ones side by side."""
    if len(positions := evenly_spaced(len(cleaned.kept), _MOST_DRAWN)) < 2:
        return positions
    return positions[similar_side_by_side(np.sqrt(np.maximum(1 - cleaned._form.dense(positions), 0)))]


def _shortened(labels: list[str]) -> list[str]:
    return [label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…" for label in labels]


@png
def spectrum(cleaned: CleanedMatrix) -> Figure:
    figure, (ax,) = panels(1, 1, 3.4, _NARROW)
    plot_spectrum(cleaned, ax)
    return figure


@png
def histogram(noise: Noise) -> Figure:
    figure, (ax,) = panels(1, 1, 3, _NARROW)
    limit = 1.3 * noise.edge
    counts, edges = np.histogram(noise.values, int(np.clip(4 * len(noise.values) ** 0.5, 10, 120)), (0, limit))
    beyond = len(noise.values) - counts.sum()
    label = "Sample" + (f" ({beyond:,} more to the right)" if beyond else "")
    ax.stairs(counts, edges, fill=True, color=colour("sample"), alpha=0.7, label=label)
    x, per_bin = np.linspace(0, limit, 2000)[1:], noise.n_features * edges[1]
    ax.plot(x, per_bin * noise.density(x), color="black", label="Pure noise (Marchenko–Pastur law)")
    if 0 < noise.bulk_share < 0.95:
        label = f"The same, with {noise.bulk_share:.0%} of the variance"
        ax.plot(x, per_bin * noise.density(x, noise.bulk_share), "--", color=colour("dae"), label=label)
    peaks = [np.quantile(np.asarray(line.get_ydata()), 0.98) for line in ax.lines]  # at q = 1 the density has a pole
    top = 1.25 * max(counts.max(), *peaks, 1)
    ax.set(xlabel="Eigenvalue", ylabel="Number of eigenvalues", xlim=(0, limit), ylim=(0, top))
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.legend(loc="upper right")
    return figure


@png
def heat_maps(labels: list[str], before: Array, after: Array) -> Figure:
    figure, axes = panels(1, 2, 4.4, 8.5, sharey=True)
    figure.set_layout_engine("compressed")
    limit = max(np.quantile(np.abs(before[np.triu_indices(len(before), 1)]), 0.995), 0.1)
    ticks = _shortened(labels)
    if len(ticks) > _MOST_LABELLED or not drawable("".join(ticks)):
        ticks = []  # the page lists them
    for ax, title, matrix in zip(axes, ("Sample", "Cleaned"), (before, after), strict=True):
        image = ax.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit)
        size = 8 if len(ticks) <= 25 else 5
        ax.set_xticks(range(len(ticks)), list(map(literal, ticks)), rotation=90, fontsize=size)
        ax.set_yticks(range(len(ticks)), list(map(literal, ticks)), fontsize=size)
        ax.set(title=title, xlabel="Series, with similar ones side by side")
        ax.spines[:].set_visible(False)
    axes[0].set_ylabel("Series, in the same order")
    figure.colorbar(image, ax=axes, extend="both", shrink=0.8, label="Correlation")
    return figure


@png
def circle(labels: list[str], strength: Array) -> Figure:
    figure, (ax,) = panels(1, 1, 6.4, min(2 + 0.2 * len(labels), 6.4))
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(labels)) + 0.5) / len(labels)  # clockwise from the top
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    first, second = np.nonzero(np.triu(strength))
    start, end, values = points[first, None], points[second, None], strength[first, second]
    bend = (start + end) / 2 * np.maximum(0.85 - np.linalg.norm(start - end, axis=2, keepdims=True) / 2, 0)
    along = np.linspace(0, 1, 30)[:, None]
    curves = (1 - along) ** 2 * start + 2 * along * (1 - along) * bend + along**2 * end
    colours = np.where(values > 0, *_LINK_COLOURS.values()).tolist()
    widths = 0.2 + 3 * np.abs(values) / np.abs(values).max()
    ax.add_collection(LineCollection(list(curves), colors=colours, linewidths=widths, alpha=0.7))
    ax.scatter(points[:, 0], points[:, 1], s=14, color="#333333", zorder=3)
    for number, (text, angle, point) in enumerate(zip(_shortened(labels), np.degrees(angles), points, strict=True), 1):
        left = point[0] < 0
        side, size, (x, y) = "right" if left else "left", 9 if len(labels) <= 40 else 7, 1.04 * point
        text = literal(text) if drawable(text) else f"no. {number}"  # the page lists them
        ax.text(x, y, text, rotation=angle + 180 * left, rotation_mode="anchor", ha=side, va="center", size=size)
    ax.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    ax.set_axis_off()
    handles = [Line2D([], [], color=shade, label=sign) for sign, shade in _LINK_COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure
