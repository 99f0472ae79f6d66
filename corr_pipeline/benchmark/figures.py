"""The benchmark's figures, the paper's among them."""

from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from corr_pipeline.benchmark.draws import MATRIX_LOSSES, OURS
from corr_pipeline.benchmark.examples import Example
from corr_pipeline.benchmark.losses import LOSSES
from corr_pipeline.benchmark.scores import LABELS, Benchmark
from corr_pipeline.benchmark.text import group_name
from corr_pipeline.benchmark.truth_text import ratios
from corr_pipeline.plots import log_y
from corr_pipeline.reports.canvas import colour, panels, png, shared_legend

_SPIKE = 8  # a leading eigenvalue this many times the upper quartile would flatten the rest on a linear axis


@png
def against_truth(benchmark: Benchmark) -> Figure:
    """Draw each family's distance from the true matrix over QIS's, with the eigenvectors cleaned and kept."""
    n_families = len(ratios(benchmark, "family", "divergence"))
    figure, axes = panels(1, len(MATRIX_LOSSES), 1.4 + 0.22 * n_families, width=7, sharey=True)
    for ax, (loss, label) in zip(axes, MATRIX_LOSSES.items(), strict=True):
        for method, marker in zip(OURS, "ox", strict=True):
            over_qis = ratios(benchmark, "family", loss, of=method).qis[::-1]
            names = [group_name("family", family) for family in over_qis.index]
            ax.plot(over_qis.to_numpy(), names, marker, color=colour(method), label=LABELS[method])
        ax.axvline(1, color=colour("qis"), label=LABELS["qis"])
        ax.set_xlabel(f"{label} over QIS's")
        ax.set_xscale("log", base=2)
        ax.xaxis.set(major_formatter="{x:.3g}", minor_formatter=NullFormatter())
        ax.grid(axis="y", color="#e3e6ea")
    axes[0].set_ylabel("Family")
    shared_legend(figure)
    return figure


@png
def coverage(benchmark: Benchmark) -> Figure:
    """Draw the share of pairs whose interval holds the truth against the interval's stated level."""
    figure, (ax,) = panels(1, 1, 3.6, width=7)
    ax.plot([0.4, 1], [0.4, 1], "--", color=colour("population"), label="As stated")
    for kind, label, style in (("marginal", "Correlations", "o-"), ("partial", "Partial correlations", "x-")):
        rows = benchmark.select("intervals", "level", f"coverage_{kind}")
        ax.plot(rows.group.astype(float), rows["mean"], style, label=label)
    ax.set(xlabel="Stated level", ylabel="Real coverage")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:.0%}")
    ax.legend()
    return figure


@png
def noise_levels(examples: Sequence[Example]) -> Figure:
    """The paper's figure 1: sample spectra spread as T falls."""
    shapes = list(dict.fromkeys(example.shape for example in examples))
    figure, axes = panels(1, len(shapes), 3.6)
    for ax, shape in zip(axes, shapes, strict=True):
        alike = [example for example in examples if example.shape == shape]
        for example, shade in zip(alike, ("#56b4e9", "#e69f00", "#d5402b"), strict=True):
            _spectrum(ax, example.estimates["sample"], color=shade, label=f"Sample, T = {example.n_samples}")
        _population(ax, alike[0])
        ax.set_title(f"{shape.capitalize()} spectrum")
    shared_legend(figure)
    return figure


@png
def estimates(examples: Sequence[Example], methods: Collection[str], n_columns: int) -> Figure:
    """The paper's figures 3, 4 and 8: one population a panel, with each method's estimate and its MSE."""
    n_rows = len(examples) // n_columns
    figure, axes = panels(n_rows, n_columns, 3.5 * n_rows)
    for ax, example in zip(axes, examples, strict=True):
        for method in (method for method in methods if method in example.estimates):
            values = example.estimates[method]
            error = np.mean((values - example.spectrum) ** 2)
            _spectrum(ax, values, color=colour(method), label=f"{LABELS[method]}: {error:.2g}")
        _population(ax, example)
        if example.spectrum[-1] > _SPIKE * np.quantile(example.spectrum, 0.75):
            log_y(ax, floor=example.spectrum[0] / 10)
        ax.set_title(f"{example.shape.replace('_', ' ').capitalize()}, T = {example.n_samples}")
        ax.legend(loc="upper right", fontsize="small")
    return figure


@png
def paper_curves(benchmark: Benchmark) -> Figure:
    """The paper's figures 5 and 7: the plain and the adjusted network against T."""
    figure, axes = panels(1, 2, 3.8, sharey=True)
    for ax, kind in zip(axes, ("plain", "adjusted"), strict=True):
        draw_by_n_samples(ax, benchmark, "spectrum_mse", (kind, "sample", "rie"))
        ax.set_title(LABELS[kind])
    trained_at = benchmark.experiment.plain_n_samples
    axes[0].axvline(trained_at, color=colour("plain"), linestyle=":", label=f"Trained at T = {trained_at}")
    shared_legend(figure)
    return figure


@png
def all_curves(benchmark: Benchmark) -> Figure:
    figure, axes = panels(1, len(LOSSES), 4.4)
    for ax, measure in zip(axes, LOSSES, strict=True):
        draw_by_n_samples(ax, benchmark, measure, LABELS)
    shared_legend(figure, 5)
    return figure


def draw_by_n_samples(ax: Axes, benchmark: Benchmark, measure: str, methods: Collection[str]) -> None:
    """A loss against T, shaded one standard error each way."""
    for method, rows in benchmark.select("paper", "n_samples", measure).groupby("method", sort=False):
        if method in methods:
            n_samples, mean, shade = rows.group.astype(int), rows["mean"], colour(method)
            (line,) = ax.plot(n_samples, mean, ".-", markersize=4, color=shade, label=LABELS[method])
            ax.fill_between(n_samples, mean - rows.se, mean + rows.se, color=line.get_color(), alpha=0.15, linewidth=0)
    ax.set(xlabel="Observations, T", ylabel=LOSSES[measure])
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    log_y(ax, floor=min(np.nanmin(line.get_ydata(), initial=np.inf) for line in ax.lines) / 1.5)


def _spectrum(ax: Axes, ascending: np.ndarray, color: str | None, label: str, linestyle: str = "-") -> None:
    ax.plot(np.arange(1, len(ascending) + 1), ascending[::-1], color=color, label=label, linestyle=linestyle)


def _population(ax: Axes, example: Example) -> None:
    _spectrum(ax, example.spectrum, colour("population"), "Population", "--")
    ax.set(xlabel="Rank, largest first", ylabel="Eigenvalue")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
