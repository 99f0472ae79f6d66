"""The page of ``corr-pipeline clean --report``."""

from typing import Any

import numpy as np

from corr_pipeline.cleaning.decomposition import rounding_level
from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.risk import Risk
from corr_pipeline.reports import changes, links, risk
from corr_pipeline.reports import cleaning_figures as figures
from corr_pipeline.reports.advice import sort_notes, without_folders
from corr_pipeline.reports.held_out import HeldOut
from corr_pipeline.reports.page import Cell, Grid, render

_MOST_DRAWN = 400  # series in a heat map: about one a pixel
_MOST_DECOMPOSED = 1500  # series for which two more decompositions take about a second


def cleaning_page(
    cleaned: CleanedMatrix,
    source: str,
    held_out: HeldOut | str | None = None,
    book: Risk | None = None,
    dates: Any = None,
) -> str:
    """Return one self-contained HTML page. ``source`` names the data. No N x N array is built for a large N."""
    n_features = len(cleaned.kept)
    noise = figures.Noise.of(cleaned.sample_eigenvalues, cleaned.effective_n_samples)
    values = {}
    if n_features > 1:
        labels, before, after = _clustered(cleaned)
        moved = changes.Changes.of(cleaned)
        values = {
            "opening": changes.what_was_done(cleaned),
            "findings": moved.sentences() + changes.how_much_is_known(cleaned),
            "pairs": links.moved_pairs(cleaned, moved),
            "links": links.network(cleaned),
            "order": labels,
            "spectrum": figures.spectrum(cleaned),
            "histogram": figures.histogram(noise),
            "heat_maps": figures.heat_maps(labels, before, after),
        }
    warnings, notes = sort_notes(cleaned.notes)
    return render(
        "cleaning.html",
        f"Cleaned correlation matrix of {without_folders(source)}",
        cleaned=cleaned,
        n_features=n_features,
        warnings=warnings,
        notes=notes,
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
    positions = changes.evenly_spaced(len(cleaned.kept), _MOST_DRAWN)
    before, after = cleaned._sample().dense(positions=positions), cleaned._form.dense(positions=positions)
    order = figures.similar_side_by_side(np.sqrt(np.maximum(1 - after, 0)))
    return changes.series_names(cleaned, positions[order]), before[np.ix_(order, order)], after[np.ix_(order, order)]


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
