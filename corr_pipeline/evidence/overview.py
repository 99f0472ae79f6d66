"""One table of all methods, for MLflow."""

from collections.abc import Iterator

import pandas as pd

from corr_pipeline.evidence.grids import nats, share, times
from corr_pipeline.evidence.methods import LABELS, OURS
from corr_pipeline.evidence.summary import Summary, after_fault, difference, mean, ratio, values
from corr_pipeline.evidence.trials import answers, bad_values, matrix
from corr_pipeline.reports.page import Cell, Grid

# Each measure's heading, and how its figures are written.
_MEASURES = {
    "matrix_error": ("Matrix: squared error / the raw sample's", times),
    "matrix_loss": ("Matrix: loss − Ledoit–Wolf's", nats),
    "coverage": ("90% intervals: pairs held", share),
    "bad_cells_error": ("3% bad cells: squared error / ours on sound rows", times),
    "imputer_error": ("Gaps: squared error / the mean's", times),
    "regressor_error": ("Predictions: squared error / the mean's", times),
    "false_alarms": ("Alarms at 1%: false", share),
    "missed": ("Alarms at 1%: faults missed", share),
}


def _summaries(scores: pd.DataFrame) -> Iterator[tuple[str, str, Summary | None]]:
    def error(case: str, method: str, reference: str) -> Summary | None:
        return ratio(values(scores, case, method, "squared_error"), values(scores, case, reference, "squared_error"))

    for method in (OURS, *matrix.PEERS):
        yield "matrix_error", method, error("matrix", method, "sample")
    linear = values(scores, "matrix", "linear", "loss")
    for method in (OURS, *matrix.PEERS):
        if method != "sample":
            yield "matrix_loss", method, difference(values(scores, "matrix", method, "loss"), linear)
    for method in (OURS, "fisher"):
        yield "coverage", method, mean(values(scores, "intervals", method, "coverage"))
    for method in bad_values.METHODS:
        yield "bad_cells_error", method, after_fault(scores, "bad_cells", method)
    for case, peers in {"imputer": answers.IMPUTERS, "regressor": answers.REGRESSORS}.items():
        for method in (OURS, *peers):
            yield f"{case}_error", method, error(case, method, "mean")
    for measure in ("false_alarms", "missed"):
        for method in (OURS, *answers.ENVELOPES):
            yield measure, method, mean(values(scores, "envelope", method, measure))


def overview(scores: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each headline measure and method, with the figure's 95% interval over the tables."""
    return pd.DataFrame(
        [
            (measure, method, found.centre, found.low, found.high, found.n_tables)
            for measure, method, found in _summaries(scores)
            if found
        ],
        columns=["measure", "method", "value", "low", "high", "n_tables"],
    )


def overview_grid(table: pd.DataFrame) -> Grid:
    """Return the result of ``overview`` in words."""
    rows = []
    for row in table.itertuples():
        heading, write = _MEASURES[row.measure]
        texts = [LABELS[row.method], write(row.value), f"{write(row.low)} to {write(row.high)}", str(row.n_tables)]
        rows.append((heading, [Cell(text) for text in texts]))
    return Grid(["Measure", "Method", "Figure", "95% interval", "Tables"], rows)
