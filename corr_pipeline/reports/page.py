"""The one layout of all pages: self-contained, without scripts, and with every value escaped."""

import base64
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np


@dataclass(frozen=True)
class Cell:
    """A table's figure, a smaller line beneath it, and "better" or "worse" if it is to stand out."""

    text: str
    detail: str = ""
    mark: str = ""


@dataclass(frozen=True)
class Grid:
    """A table ready to show. The first heading is for the rows' labels."""

    headings: list[str]
    rows: list[tuple[str, list[Cell]]]

    def part(self, start: int, stop: int | None) -> "Grid":
        return Grid(self.headings, self.rows[start:stop])


def number(value: float) -> str:
    """Write three significant digits without an exponent, such as 1,590,000 or 0.0000231."""
    rounded = float(f"{value:.3g}")
    text = f"{rounded:,.0f}" if abs(rounded) >= 100 else np.format_float_positional(rounded + 0.0, trim="-")
    return text.replace("-", "−")


def decimal(value: float) -> str:
    """Write a correlation."""
    return f"{value:z.3f}".replace("-", "−")


def percent(share: float) -> str:
    """Write a share that the user chose in full, so that 0.995 is not 100%."""
    return np.format_float_positional(100 * share, precision=6, trim="-") + "%"


_TEMPLATES = jinja2.Environment(
    # The shared templates go by their file name, and a page kept beside its own code by its path in the package.
    loader=jinja2.ChoiceLoader(
        [jinja2.PackageLoader("corr_pipeline.reports"), jinja2.PackageLoader("corr_pipeline", "")]
    ),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["data_uri"] = lambda png: "data:image/png;base64," + base64.b64encode(png).decode()
_TEMPLATES.filters["thousands"] = "{:,}".format
_TEMPLATES.filters["number"] = number
_TEMPLATES.filters["percent"] = percent


def render(template: str, title: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(title=title, **values)


def aligned(lines: list[list[str]], gap: str) -> str:
    """Lay out a table for the terminal: the first column to the left, and the figures to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join(gap.join([label.ljust(first), *map(str.rjust, rest, widths)]).rstrip() for label, *rest in lines)
