"""Figures as PNG bytes, in one style and without pyplot, so that the same data gives the same bytes."""

import functools
import io
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from corr_pipeline.reports.names import shortened

# A page's figure is one panel of this width, in inches. A phone shows it whole, with a point as more than a pixel.
PANEL_WIDTH = 4.2
SMALL_TEXT = 8  # points
_LEAST_PIXELS = 960  # across, which is twice the width at which a page shows a panel
P = ParamSpec("P")

_STYLE = {
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-9, 12),  # ticks in plain numbers, without a common power of ten
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": SMALL_TEXT,
    "lines.linewidth": 1.4,
    "date.converter": "concise",
}
_COLOURS = {
    "population": "black",
    "sample": "#9a9a9a",
    "rie": "#e69f00",
    "rie-uncorrected": "#6b6b00",
    "qis": "#009e73",
    "linear": "#8c613c",
    "clip": "#56b4e9",
    "cv": "#7b6fb0",
    "dae": "#0060b0",
    "universal": "#0060b0",
    "matrix": "#0060b0",
    "keep": "#d5402b",
    "adjusted": "#d5402b",
    "plain": "#cc79a7",
}


def colour(method: str) -> str | None:
    """A method's colour in every figure; None leaves one that has none to matplotlib's cycle."""
    return _COLOURS.get(method)


def png(draw: Callable[P, Figure]) -> Callable[P, bytes]:
    """Make a function that draws a figure give PNG bytes, whatever style the caller's session has set."""

    @functools.wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> bytes:
        buffer = io.BytesIO()
        with matplotlib.style.context(["default", _STYLE]):
            figure = draw(*args, **kwargs)
            dpi = _LEAST_PIXELS / figure.get_figwidth()
            figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
        return buffer.getvalue()

    return wrapper


def panel(height: float) -> tuple[Figure, Axes]:
    """Start a figure for a page. The page sets several side by side, and stacks them on a phone."""
    figure, (ax,) = panels(1, 1, height, PANEL_WIDTH)
    return figure, ax


def panels(n_rows: int, n_columns: int, height: float, width: float, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height))
    return figure, list(figure.subplots(n_rows, n_columns, squeeze=False, **options).flat)


def literal(text: object) -> str:
    """Text that matplotlib draws as it is, and does not take for a formula between dollar signs."""
    return str(text).replace("$", r"\$")


def drawable(text: str) -> bool:
    """Whether the figures' font has every character. It lacks Chinese, for one, which a browser can show."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return all(font.get_char_index(ord(character)) for character in set(text))


def drawn_names(names: list[str], longest: int) -> list[str]:
    """Return names that fit a figure and differ. One that the font lacks goes by its place in the page's list."""
    short = shortened(names, longest)
    return [literal(name) if drawable(name) else f"no. {place}" for place, name in enumerate(short, 1)]


def shared_legend(figure: Figure, n_columns: int = 2) -> None:
    """One legend under all panels."""
    handles: dict[str, Any] = {}
    for ax in figure.axes:
        handles |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(handles.values(), list(handles), loc="outside lower center", ncols=n_columns)
