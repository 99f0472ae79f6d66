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
from corr_pipeline.reports.canvas import colour, panel, png, shared_legend
from corr_pipeline.reports.page import number

_SPIKE = 8  # a leading eigenvalue this many times the upper quartile would flatten the rest on a linear axis


def against_truth(benchmark: Benchmark) -> list[bytes]:
    """Draw each family's distance from the true matrix over QIS's, with the eigenvectors cleaned and kept."""
    return [_against_truth(benchmark, loss) for loss in MATRIX_LOSSES]


@png
def _against_truth(benchmark: Benchmark, loss: str) -> Figure:
    figure, ax = panel(1.4 + 0.2 * len(ratios(benchmark, "family", loss)))
    for method, marker in zip(OURS, "ox", strict=True):
        over_qis = ratios(benchmark, "family", loss, of=method).qis[::-1]
        names = [group_name("family", family) for family in over_qis.index]
        ax.plot(over_qis.to_numpy(), names, marker, color=colour(method), label=LABELS[method])
    ax.axvline(1, color=colour("qis"), label=LABELS["qis"])
    ax.set(xlabel=f"{MATRIX_LOSSES[loss]} over QIS's", ylabel="Family")
    ax.set_xscale("log", base=2)
    ax.set_xlim(left=min(ax.get_xlim()[0], 0.48))  # so that the scale has a tick besides 1
    ax.xaxis.set(major_formatter=lambda value, _: number(value), minor_formatter=NullFormatter())
    ax.grid(axis="y", color="#e3e6ea")
    shared_legend(figure, 3)
    return figure


@png
def coverage(benchmark: Benchmark) -> Figure:
    """Draw the share of pairs whose interval holds the truth against the interval's stated level."""
    figure, ax = panel(3.2)
    ax.plot([0.4, 1], [0.4, 1], "--", color=colour("population"), label="As stated")
    for kind, label, style in (("marginal", "Correlations", "o-"), ("partial", "Partial correlations", "x-")):
        rows = benchmark.select("intervals", "level", f"coverage_{kind}")
        ax.plot(rows.group.astype(float), rows["mean"], style, label=label)
    ax.set(xlabel="Stated level", ylabel="Real coverage")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:.0%}")
    ax.legend()
    return figure


def noise_levels(examples: Sequence[Example]) -> list[bytes]:
    """The paper's figure 1: sample spectra spread as T falls."""
    shapes = dict.fromkeys(example.shape for example in examples)
    return [_noise_levels([example for example in examples if example.shape == shape]) for shape in shapes]


@png
def _noise_levels(alike: Sequence[Example]) -> Figure:
    figure, ax = panel(3.2)
    for example, shade in zip(alike, ("#56b4e9", "#e69f00", "#d5402b"), strict=True):
        _spectrum(ax, example.estimates["sample"], color=shade, label=f"Sample, T = {example.n_samples}")
    _population(ax, alike[0])
    ax.set_title(f"{alike[0].shape.capitalize()} spectrum")
    ax.legend(loc="upper right")
    return figure


def estimates(examples: Sequence[Example], methods: Collection[str]) -> list[bytes]:
    """The paper's figures 3, 4 and 8: one population a panel, with each method's estimate and its MSE."""
    return [_estimates(example, methods) for example in examples]


@png
def _estimates(example: Example, methods: Collection[str]) -> Figure:
    figure, ax = panel(3.2)
    for method in (method for method in methods if method in example.estimates):
        values = example.estimates[method]
        error = float(np.mean((values - example.spectrum) ** 2))
        _spectrum(ax, values, color=colour(method), label=f"{LABELS[method]}: {number(error)}")
    _population(ax, example)
    if example.spectrum[-1] > _SPIKE * np.quantile(example.spectrum, 0.75):
        log_y(ax, floor=example.spectrum[0] / 10)
    ax.set_title(f"{example.shape.replace('_', ' ').capitalize()}, T = {example.n_samples}")
    ax.legend(loc="upper right")
    return figure


def paper_curves(benchmark: Benchmark) -> list[bytes]:
    """The paper's figures 5 and 7: the plain and the adjusted network against T."""
    return [_paper_curve(benchmark, kind) for kind in ("plain", "adjusted")]


@png
def _paper_curve(benchmark: Benchmark, kind: str) -> Figure:
    figure, ax = panel(3.5)
    draw_by_n_samples(ax, benchmark, "spectrum_mse", (kind, "sample", "rie"))
    ax.set_title(LABELS[kind] + ("" if kind in benchmark.kinds else " (not trained)"))
    if kind == "plain":
        trained_at = benchmark.experiment.plain_n_samples
        ax.axvline(trained_at, color=colour("plain"), linestyle=":", label=f"Trained at T = {trained_at}")
    shared_legend(figure)
    return figure


def all_curves(benchmark: Benchmark) -> list[bytes]:
    return [_all_curves(benchmark, measure) for measure in LOSSES]


@png
def _all_curves(benchmark: Benchmark, measure: str) -> Figure:
    figure, ax = panel(4.2)
    draw_by_n_samples(ax, benchmark, measure, LABELS)
    shared_legend(figure)
    return figure


def draw_by_n_samples(ax: Axes, benchmark: Benchmark, measure: str, methods: Collection[str]) -> None:
    """A loss against T, shaded one standard error each way."""
    for method, rows in benchmark.select("paper", "n_samples", measure).groupby("method", sort=False):
        if method in methods:
            n_samples = rows.group.astype(int)
            mean = rows["mean"]
            shade = colour(method)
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
