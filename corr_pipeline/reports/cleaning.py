"""The page of ``corr-pipeline clean --report``."""

from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.decomposition import rounding_level
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.risk import Risk
from corr_pipeline.reports import changes, pairs, risk
from corr_pipeline.reports import cleaning_figures as figures
from corr_pipeline.reports.advice import Wording, sort_notes, without_folders
from corr_pipeline.reports.held_out import HeldOut
from corr_pipeline.reports.loadings import section as loadings_section
from corr_pipeline.reports.outliers import section as outliers_section
from corr_pipeline.reports.page import Cell, Grid, number, render
from corr_pipeline.reports.series import MOST_COMPARED, cleaned_block, sample_block, series_names
from corr_pipeline.reports.verdict import verdict_on

_MOST_DECOMPOSED = 1500  # series for which two more decompositions take about a second


def cleaning_page(
    cleaned: Cleaned,
    source: str,
    held_out: HeldOut | str | None = None,
    book: Risk | None = None,
    dates: Any = None,
    *,
    partial: bool = False,
    level: float = 0.9,
    fdr: float = 0.05,
    marginal_edges: bool = False,
    outliers: pd.DataFrame | None = None,
    loadings: pd.DataFrame | Array | None = None,
    wording: Wording = str,
) -> str:
    """Return one self-contained HTML page on a cleaning or a forecast. No N x N array is built for a large N.

    Args:
        cleaned: the result.
        source: the name of the data.
        held_out: how the method did on rows that it had not seen, or a sentence on why that was not measured.
        book: a portfolio's risk.
        dates: the labels of the rows, by which volatilities are annualised.
        partial: whether the run asked for partial correlations, which then get a section.
        level: that of the intervals.
        fdr: the false discovery rate of the links.
        marginal_edges: list the pairs that are correlated at all, in place of the direct links.
        outliers: as ``Cleaned.outliers``.
        loadings: N x k, as those of ``Cleaned.factors``.
        wording: turns the backticked parameters in a message into what the page's reader can set.
    """
    n_features = len(cleaned.kept)
    title = f"{changes.title_of(cleaned)} of {without_folders(source)}"
    shared = {
        "cleaned": cleaned,
        "n_features": n_features,
        "risk": risk.section(cleaned, book, dates),
        "outliers": outliers_section(outliers),
        "wording": wording,
    }
    if n_features == 1:
        return render("one_series.html", title, sorted_notes=sort_notes(cleaned.notes, wording), **shared)

    before, after = ("Weighted history", "Forecast") if cleaned.horizon else ("Raw sample", "Cleaned")
    moved = changes.Changes(cleaned)
    intervals = pairs.Intervals(cleaned, level)
    positions = figures.heat_map_order(cleaned)
    order = series_names(cleaned, positions)
    sections: dict[str, Any] = {
        "moved": pairs.moved_most(moved, intervals, before, after),
        "heat_maps": _heat_maps(cleaned, positions, before, after),
        "conditioning": _conditioning(cleaned, before, after),
    }
    if partial and n_features <= MOST_COMPARED:
        matrix = np.asarray(cleaned.partial_correlation)[np.ix_(positions, positions)]
        sections["partial_map"] = figures.heat_map("Partial correlations", order, matrix, figures.colour_limit(matrix))
        sections["partial_pairs"] = pairs.strongest_partial(cleaned, intervals)
    if loadings is not None:
        sections["loadings"] = loadings_section(series_names(cleaned, np.arange(n_features)), np.asarray(loadings))
    if not cleaned.horizon:  # a forecast has no links, and its spectrum is that of its prepared rows
        noise = figures.Noise(cleaned.sample_eigenvalues, cleaned.effective_n_samples)
        sections["links"] = pairs.links(cleaned, intervals, fdr, partial=not marginal_edges)
        sections["noise"] = noise
        sections["spectra"] = [figures.spectrum(cleaned), figures.histogram(noise)]
    return render(
        "cleaning.html",
        title,
        verdict=verdict_on(cleaned, held_out),
        opening=changes.what_was_done(cleaned),
        findings=[changes.what_was_corrected(cleaned), *moved.sentences(), *changes.how_much_is_known(cleaned)],
        held_out=held_out if isinstance(held_out, HeldOut) else None,
        order=order,
        most_compared=MOST_COMPARED,
        partial=partial,
        level=level,
        fdr=fdr,
        marginal_edges=marginal_edges,
        exact=n_features <= _MOST_DECOMPOSED,
        sorted_notes=sort_notes(cleaned.notes, wording),
        **shared,
        **sections,
    )


def _heat_maps(cleaned: Cleaned, positions: np.ndarray, before: str, after: str) -> list[bytes]:
    labels = series_names(cleaned, positions)
    matrices = {before: sample_block(cleaned, positions), after: cleaned_block(cleaned, positions)}
    limit = figures.colour_limit(matrices[before])
    return [figures.heat_map(title, labels, matrix, limit) for title, matrix in matrices.items()]


def _conditioning(cleaned: Cleaned, before: str, after: str) -> Grid:
    spectra = [cleaned.sample_eigenvalues, np.sort(cleaned.eigenvalues)]
    if len(cleaned.kept) <= _MOST_DECOMPOSED:
        spectra = list(np.linalg.eigvalsh([cleaned.sample_correlation, cleaned.correlation]))
    rows = []
    for name, values in zip((before, after), spectra, strict=True):
        singular = values[0] <= rounding_level(values)
        condition = "infinite (singular)" if singular else number(values[-1] / values[0])
        smallest = number(0 if singular else values[0])
        rows.append((name, [Cell(condition), Cell(smallest), Cell(number(values[-1]))]))
    return Grid(["Matrix", "Condition number", "Smallest eigenvalue", "Largest eigenvalue"], rows)
