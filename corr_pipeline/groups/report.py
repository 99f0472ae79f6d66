"""The page on a cohort."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from corr_pipeline.groups.result import CleanedGroups
from corr_pipeline.phrases import listed
from corr_pipeline.reports.advice import Wording, sort_notes, without_folders
from corr_pipeline.reports.canvas import SMALL_TEXT, colour, drawn_names, panel, png
from corr_pipeline.reports.changes import method_name
from corr_pipeline.reports.cleaning_figures import colour_limit, heat_map, heat_map_order
from corr_pipeline.reports.outliers import SetAside, section
from corr_pipeline.reports.page import Cell, Grid, render
from corr_pipeline.reports.series import cleaned_block, series_names

_COUNTS = {"n_features": "Series", "n_samples": "Rows", "effective_n_samples": "Independent rows"}


def groups_page(groups: CleanedGroups, source: str, *, wording: Wording = str) -> str:
    """Return one self-contained HTML page.

    Args:
        groups: the result.
        source: the name of the data.
        wording: turns the backticked parameters in a message into what the page's reader can set.
    """
    summary = groups.summary
    common = groups.common
    positions = heat_map_order(common)
    order = series_names(common, positions)
    matrix = cleaned_block(common, positions)
    panels = [heat_map("The common matrix", order, matrix, colour_limit(matrix))]
    if summary["distance"].notna().any():
        panels.append(_distances(summary))
    return render(
        "groups/report.html",
        f"Cleaned correlation matrices of {without_folders(source)}",
        groups=groups,
        method=method_name(next(iter(groups.values())).method),
        group_names=listed(groups, 6),
        n_features=len(common.kept),
        series=listed(series_names(common, np.arange(len(common.kept))), 6),
        shares=summary["prior_share"],
        sorted_notes=sort_notes(groups.notes, wording),
        table=_table(summary),
        outliers=_outliers(groups.outliers),
        order=order,
        panels=panels,
        wording=wording,
    )


def _table(summary: pd.DataFrame) -> Grid:
    rows = []
    for key, group in summary.iterrows():
        counts = [Cell(f"{group[column]:,.0f}") for column in _COUNTS]
        distance = "–" if np.isnan(group["distance"]) else f"{group['distance']:.2f}"
        far = Cell(distance, "unlike the others", "worse") if group["odd"] else Cell(distance)
        rows.append((str(key), [*counts, Cell(f"{group['prior_share']:.0%}"), far]))
    return Grid(["Group", *_COUNTS.values(), "Share from the others", "Distance"], rows)


def _outliers(outliers: pd.DataFrame) -> SetAside | None:
    """Describe them as the page of one table does, with each one's group in front."""
    if (found := section(outliers)) is None:
        return None
    listing = zip(outliers["group"], found.table.rows, strict=False)  # a long list is cut short
    rows = [(str(key), [Cell(row, mark="name"), *cells]) for key, (row, cells) in listing]
    return found._replace(table=Grid(["Group", "Row", "Series", "Value", "Expected"], rows))


@png
def _distances(summary: pd.DataFrame) -> Figure:
    figure, ax = panel(3.9)
    colours = [str(colour("keep" if odd else "dae")) for odd in summary["odd"]]
    ax.scatter(summary["distance"], 100 * summary["prior_share"], 22, colours, alpha=0.75, clip_on=False)
    odd = summary[summary["odd"]]
    names = drawn_names([str(key) for key in odd.index], 22)
    for name, distance, share in zip(names, odd["distance"], odd["prior_share"], strict=True):
        ax.annotate(name, (distance, 100 * share), (0, 6), textcoords="offset points", ha="right", size=SMALL_TEXT)
    ax.set(title="The groups", xlabel="Distance from the others", ylabel="Share from the others (%)")
    ax.set(xlim=(0, None), ylim=(0, 105))
    ax.locator_params(nbins=6)
    return figure
