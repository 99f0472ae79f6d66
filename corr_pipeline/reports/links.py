"""The part of the report that says how sure it is: intervals on the pairs it names, and the network of links."""

from typing import Any

import numpy as np

from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.cleaning.uncertainty.edges import LEVEL, find_links
from corr_pipeline.cleaning.uncertainty.intervals import Uncertainty
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.reports.changes import MOST_COMPARED, Changes, decimal, series_names
from corr_pipeline.reports.cleaning_figures import circle, similar_side_by_side
from corr_pipeline.reports.page import Cell, Grid

_FDR, _MOST_DRAWN, _N_LISTED = 0.05, 90, 10


def _interval(low: float, high: float) -> Cell:
    return Cell(f"{decimal(low)} to {decimal(high)}")


def moved_pairs(cleaned: CleanedMatrix, changes: Changes) -> Grid:
    """Return the table of the pairs that moved most, with their intervals if the result has any."""
    headings = ["Pairs that moved most", "Sample", "Cleaned", "Change"]
    rows = [(names, [Cell(decimal(value)) for value in (old, new, new - old)]) for names, old, new, _ in changes.pairs]
    try:
        uncertainty = Uncertainty.of(cleaned, partial=False)
    except CorrPipelineError:
        return Grid(headings, rows)
    for pair, (_, cells) in zip(changes.pairs, rows, strict=True):
        judged = uncertainty.judge(pair.positions[:1], pair.positions[1:], LEVEL)
        cells.append(_interval(*judged.low, *judged.high))
    return Grid([*headings, f"{LEVEL:.0%} interval"], rows)


def network(cleaned: CleanedMatrix) -> dict[str, Any]:
    """Return what the template shows of the direct links, or the ``reason`` why it shows none."""
    if len(cleaned.kept) > MOST_COMPARED:
        return {"reason": f"With over {MOST_COMPARED:,} series they are slow to find. --edges OUT writes them."}
    try:
        links = find_links(cleaned, _FDR, partial=True)
    except CorrPipelineError as error:
        return {"reason": str(error)}
    if not len(links["first"]):
        return {"reason": f"None was found at a false discovery rate of {_FDR:.0%}. More rows may show some."}
    ends, rows = np.column_stack([links["first"], links["second"]]), []
    strongest = np.argsort(-np.abs(links["estimate"]))
    for k in strongest[:_N_LISTED]:
        q_value = Cell(f"{links['q_value'][k]:.3f}" if links["q_value"][k] >= 0.001 else "under 0.001")
        cells = [Cell(decimal(links["estimate"][k])), _interval(links["low"][k], links["high"][k]), q_value]
        rows.append((" and ".join(series_names(cleaned, ends[k])), cells))
    drawn = np.array([*dict.fromkeys(ends[strongest].flat)][:_MOST_DRAWN])
    places = np.full(len(cleaned.kept), -1)
    places[drawn] = np.arange(len(drawn))
    among, strength = (places[ends] >= 0).all(axis=1), np.zeros((len(drawn), len(drawn)))
    strength[*places[ends[among]].T] = links["estimate"][among]
    strength += strength.T
    order = similar_side_by_side(1 - np.abs(strength))
    labels = series_names(cleaned, drawn[order])
    return {
        "fdr": f"{_FDR:.0%}",
        "count": len(ends),
        "n_linked": len(np.unique(ends)),
        "labels": labels,
        "table": Grid(["Strongest links", "Partial correlation", f"{LEVEL:.0%} interval", "q value"], rows),
        "figure": circle(labels, strength[np.ix_(order, order)]),
    }
