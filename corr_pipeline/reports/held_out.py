"""How the methods did on held-out rows, in words, for a cleaning's page and for the terminal."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from corr_pipeline.estimators import METHODS
from corr_pipeline.reports.page import Cell, Grid, aligned

_FINDINGS = {
    "better": "On held-out rows, the method {method!r} beats linear shrinkage: its loss is lower by {size}.",
    "level": "Held-out rows do not tell the method {method!r} from linear shrinkage.",
    "worse": "On held-out rows, linear shrinkage clearly beats the method {method!r}: its loss is lower by {size}. "
    "For this table, prefer it: `method='linear'`.",
}
_MEANINGS = {
    "dae": "The default: a neural network trained on simulated data.",
    "sample": "The plain correlations of the rows, with no cleaning.",
    "linear": "Linear shrinkage, the usual standard. It pulls every correlation towards zero by the same share.",
    "qis": "Quadratic-inverse shrinkage, a leading classical method. It corrects each eigenvalue by a formula.",
}


@dataclass(frozen=True)
class Gain:
    """A method against the raw sample, on held-out rows.

    Attributes:
        outcome: whether the method predicted those rows clearly better or worse, or neither.
        n_features: how many series were scored.
        n_fitted: the rows from which both were computed.
        n_enough: the rows with which a better method does as well as the sample does with ``n_fitted``.
        fewer_may_do: whether the method was still ahead with the fewest rows that were tried.
    """

    outcome: Literal["better", "level", "worse"]
    n_features: int
    n_fitted: int
    n_enough: int
    fewer_may_do: bool = False


class HeldOut:
    """What a table of ``cross_validate`` says of one of its methods, and that method's ``gain`` if it was measured."""

    def __init__(self, table: pd.DataFrame, method: str, gain: Gain | None = None) -> None:
        rows = []
        for name, row in table.iterrows():
            difference = Cell(_figure(row.difference, row.difference_error, "+"), mark=row.verdict)
            compared = [Cell(""), Cell("")] if name == "linear" else [difference, Cell(row.verdict)]
            loss = Cell(_figure(row.loss, row.standard_error))
            rows.append((f"{METHODS[str(name)].label} ({name})", [loss, *compared]))
        own = table.loc[method]
        size = _figure(abs(own.difference), own.difference_error)
        self.gain = gain
        self.finding = _FINDINGS[own.verdict].format(method=method, size=size)
        self.lost = own.verdict == "worse"
        self.grid = Grid(["Method", "Loss", "Loss minus linear's", "Against linear"], rows)
        self.meanings = {METHODS[name].label: _MEANINGS[name] for name in table.index if name in _MEANINGS}
        self.notes = table.attrs["notes"]

    def as_text(self) -> str:
        lines = [self.grid.headings, *([label, *(cell.text for cell in cells)] for label, cells in self.grid.rows)]
        return aligned(lines, "  ")


def _figure(value: float, error: float, sign: str = "") -> str:
    """A singular matrix loses by millions, and the digits of that say nothing."""
    return f"{value:{sign}.3f} ± {error:.3f}" if abs(value) < 100 else "over 100"
