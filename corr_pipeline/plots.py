"""The picture of a cleaned spectrum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from corr_pipeline.errors import CorrPipelineError

_NULL = 1e-9  # a smaller eigenvalue is zero but for rounding
_DECADES = 3  # how far below the cleaned spectrum the axis follows the sample


def plot_spectrum(cleaned: Any, ax: Axes | None = None) -> Axes:
    """Draw a result's sample and cleaned spectrum, largest first, on ``ax`` or else a new pyplot figure."""
    if cleaned.spectrum.ndim > 1:
        raise CorrPipelineError("plot() draws one spectrum, and this is a stack. Clean the one to draw by itself.")
    if ax is None:
        from matplotlib import pyplot  # only a pyplot figure shows in a notebook or a window

        _, ax = pyplot.subplots(layout="constrained")
    sample = np.sort(cleaned.sample_eigenvalues)[::-1]
    spectrum = cleaned.spectrum[::-1]
    rank = np.arange(1, len(sample) + 1)
    marker = "o" if len(sample) <= 30 else None
    n_nulls = int((sample < _NULL).sum())
    label = f"Sample ({n_nulls:,} at zero)" if n_nulls else "Sample"
    ax.plot(rank, _positive(sample), color="#9a9a9a", marker=marker, markersize=4, label=label)
    ax.plot(rank, _positive(spectrum), color="#0060b0", marker=marker, markersize=4, label="Cleaned spectrum")
    if cleaned.spectrum_low is not None:
        low = cleaned.spectrum_low[::-1]
        high = cleaned.spectrum_high[::-1]
        ax.fill_between(rank, low, high, color="#0060b0", alpha=0.2, linewidth=0, label="90% band")
    if not np.allclose(np.sort(cleaned.eigenvalues), cleaned.spectrum):
        values = cleaned.eigenvalues[::-1]
        ax.plot(rank, _positive(values), color="#d5402b", linestyle="--", label="For the sample's eigenvectors")
    ax.set(xlabel="Rank, largest first", ylabel="Eigenvalue")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    log_y(ax, floor=np.nanmin(_positive(spectrum)) / 10**_DECADES)
    ax.legend()
    return ax


def log_y(ax: Axes, floor: float = 0.0) -> None:
    """A logarithmic axis in plain numbers, no lower than ``floor``; a linear one if the data spans too little."""
    least = max(ax.dataLim.minposy, floor)
    most = ax.dataLim.ymax
    if not most > 5 * least:
        return
    ax.set(yscale="log", ylim=(least / 1.3, most * 1.3))
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 100 * least else (1,)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12f}".rstrip("0").rstrip(".")))
    ax.yaxis.set_minor_formatter(NullFormatter())


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values < _NULL, np.nan, values)
