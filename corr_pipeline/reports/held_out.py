"""The table of ``cross_validate`` in words, for a cleaning's page and for the terminal."""

import pandas as pd

from corr_pipeline.estimators import METHODS
from corr_pipeline.reports.page import Cell, Grid, aligned

_FINDINGS = {
    "better": "On held-out rows, the method {method!r} beats linear shrinkage, by {size} nats per series.",
    "level": "Held-out rows do not tell the method {method!r} from linear shrinkage.",
    "worse": "On held-out rows, linear shrinkage clearly beats the method {method!r}, by {size} nats per series. "
    "For this table, prefer it: --method linear.",
}


class HeldOut:
    """What a table of losses says of one of its methods."""

    def __init__(self, table: pd.DataFrame, method: str) -> None:
        rows = []
        for name, row in table.iterrows():
            difference = Cell(_figure(row.difference, row.difference_error, "+"), mark=row.verdict)
            compared = [Cell(""), Cell("")] if name == "linear" else [difference, Cell(row.verdict)]
            loss = Cell(_figure(row.loss, row.standard_error))
            rows.append((f"{METHODS[str(name)].label} ({name})", [loss, *compared]))
        own = table.loc[method]
        size = _figure(abs(own.difference), own.difference_error)
        self.finding, self.lost = _FINDINGS[own.verdict].format(method=method, size=size), own.verdict == "worse"
        self.grid, self.notes = Grid(["Method", "Loss", "Less linear's", "Against linear"], rows), table.attrs["notes"]

    def as_text(self) -> str:
        lines = [self.grid.headings, *([label, *(cell.text for cell in cells)] for label, cells in self.grid.rows)]
        return aligned(lines, "  ")


def _figure(value: float, error: float, sign: str = "") -> str:
    """A singular matrix loses by millions, and the digits of that say nothing."""
    return f"{value:{sign}.3f} ± {error:.3f}" if abs(value) < 100 else "over 100"
