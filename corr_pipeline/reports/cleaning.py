"""The page of ``corr-pipeline clean --report``."""

from typing import Any

import numpy as np

from corr_pipeline.cleaning.decomposition import rounding_level
from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.cleaning.uncertainty.edges import LEVEL, find_links
from corr_pipeline.cleaning.uncertainty.intervals import Uncertainty
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.risk import Risk
from corr_pipeline.reports import changes, risk
from corr_pipeline.reports import cleaning_figures as figures
from corr_pipeline.reports.advice import sort_notes, without_folders
from corr_pipeline.reports.changes import MOST_COMPARED, Changes, decimal, series_names
from corr_pipeline.reports.held_out import HeldOut
from corr_pipeline.reports.page import Cell, Grid, render

_MOST_DECOMPOSED = 1500  # series for which two more decompositions take about a second
_MOST_LINKED = 90  # series in the figure of the direct links
_FDR, _N_LISTED = 0.05, 10


def cleaning_page(
    cleaned: CleanedMatrix,
    source: str,
    held_out: HeldOut | str | None = None,
    book: Risk | None = None,
    dates: Any = None,
) -> str:
    """Return one self-contained HTML page. ``source`` names the data. No N x N array is built for a large N."""
    n_features = len(cleaned.kept)
    noise = figures.Noise(cleaned.sample_eigenvalues, cleaned.effective_n_samples)
    values = {}
    if n_features > 1:
        labels, before, after = _clustered(cleaned)
        moved = Changes(cleaned)
        values = {
            "opening": changes.what_was_done(cleaned),
            "findings": moved.sentences() + changes.how_much_is_known(cleaned),
            "pairs": _moved_pairs(cleaned, moved),
            "links": _network(cleaned),
            "order": labels,
            "spectrum": figures.spectrum(cleaned),
            "histogram": figures.histogram(noise),
            "heat_maps": figures.heat_maps(labels, before, after),
        }
    return render(
        "cleaning.html",
        f"Cleaned correlation matrix of {without_folders(source)}",
        cleaned=cleaned,
        n_features=n_features,
        sorted_notes=sort_notes(cleaned.notes),
        held_out=held_out,
        whole_matrix=cleaned._cleans_eigenvectors,
        risk=risk.section(cleaned, book, dates),
        noise=noise,
        conditioning=_conditioning(cleaned),
        exact=n_features <= _MOST_DECOMPOSED,
        **values,
    )


def _clustered(cleaned: CleanedMatrix) -> tuple[list[str], Array, Array]:
    """Return the labels, sample and cleaned correlations of evenly spaced series, with similar ones side by side."""
    positions = figures.heat_map_order(cleaned)
    return series_names(cleaned, positions), cleaned._sample().dense(positions), cleaned._form.dense(positions)


def _conditioning(cleaned: CleanedMatrix) -> Grid:
    spectra = {"Sample": cleaned.sample_eigenvalues, "Cleaned": np.sort(cleaned.eigenvalues)}
    if len(cleaned.kept) <= _MOST_DECOMPOSED:
        spectra = dict(zip(spectra, np.linalg.eigvalsh([cleaned.sample_correlation, cleaned.correlation]), strict=True))
    rows = []
    for name, values in spectra.items():
        singular = values[0] <= rounding_level(values)
        condition = "infinite (singular)" if singular else _number(values[-1] / values[0])
        rows.append((name, [Cell(condition), Cell(_number(0 if singular else values[0])), Cell(_number(values[-1]))]))
    return Grid(["Matrix", "Condition number", "Smallest eigenvalue", "Largest eigenvalue"], rows)


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}"


def _interval(low: float, high: float) -> Cell:
    return Cell(f"{decimal(low)} to {decimal(high)}")


def _moved_pairs(cleaned: CleanedMatrix, moved: Changes) -> Grid:
    """Return the table of the pairs that moved most, with their intervals if the result has any."""
    headings = ["Pairs that moved most", "Sample", "Cleaned", "Change"]
    rows = [(names, [Cell(decimal(value)) for value in (old, new, new - old)]) for names, old, new, _ in moved.pairs]
    try:
        uncertainty = Uncertainty(cleaned, partial=False)
    except CorrPipelineError:
        return Grid(headings, rows)
    for pair, (_, cells) in zip(moved.pairs, rows, strict=True):
        judged = uncertainty.judge(pair.positions[:1], pair.positions[1:], LEVEL)
        cells.append(_interval(*judged.low, *judged.high))
    return Grid([*headings, f"{LEVEL:.0%} interval"], rows)


def _network(cleaned: CleanedMatrix) -> dict[str, Any]:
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
    drawn = np.array([*dict.fromkeys(ends[strongest].flat)][:_MOST_LINKED])
    strength = np.zeros((len(cleaned.kept),) * 2)
    strength[links["first"], links["second"]] = strength[links["second"], links["first"]] = links["estimate"]
    drawn = drawn[figures.similar_side_by_side(1 - np.abs(strength[np.ix_(drawn, drawn)]))]
    labels = series_names(cleaned, drawn)
    return {
        "fdr": f"{_FDR:.0%}",
        "count": len(ends),
        "n_linked": len(np.unique(ends)),
        "labels": labels,
        "table": Grid(["Strongest links", "Partial correlation", f"{LEVEL:.0%} interval", "q value"], rows),
        "figure": figures.circle(labels, strength[np.ix_(drawn, drawn)]),
    }
