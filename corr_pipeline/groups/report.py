"""The page on a cohort."""

import numpy as np
from matplotlib.figure import Figure

from corr_pipeline.groups.result import CleanedGroups
from corr_pipeline.reports import changes
from corr_pipeline.reports.advice import sort_notes, without_folders
from corr_pipeline.reports.canvas import colour, drawable, literal, panels, png
from corr_pipeline.reports.cleaning_figures import heat_map_order
from corr_pipeline.reports.page import Cell, Grid, render


def groups_page(groups: CleanedGroups, source: str) -> str:
    """Return one self-contained HTML page. ``source`` names the data."""
    summary = groups.summary
    rows = []
    for key, *counts, share, distance, odd in summary.itertuples():
        far = Cell("–" if np.isnan(distance) else f"{distance:.2f}", "odd" * odd, "worse" * odd)
        rows.append((str(key), [*(Cell(f"{count:,.0f}") for count in counts), Cell(f"{share:.0%}"), far]))
    positions = heat_map_order(groups.common)
    return render(
        "groups/report.html",
        f"Cleaned correlation matrices of {without_folders(source)}",
        groups=groups,
        shares=summary["prior_share"],
        sorted_notes=sort_notes(groups.notes),
        table=Grid(["Group", "Series", "Rows", "Independent rows", "Share from the others", "Distance"], rows),
        order=changes.series_names(groups.common, positions),
        figure=_figure(groups, positions),
    )


@png
def _figure(groups: CleanedGroups, positions: np.ndarray) -> Figure:
    figure, (left, right) = panels(1, 2, 4.2)
    common, summary = groups.common._form.dense(positions), groups.summary
    limit = max(np.quantile(np.abs(common - np.eye(len(common))), 0.995), 0.1)
    figure.colorbar(left.imshow(common, cmap="RdBu_r", vmin=-limit, vmax=limit), extend="both", label="Correlation")
    left.set(title="The common matrix", xlabel="Series, with similar ones side by side", xticks=[], yticks=[])
    left.spines[:].set_visible(False)
    colours = [str(colour("keep" if odd else "dae")) for odd in summary["odd"]]
    right.scatter(summary["distance"], 100 * summary["prior_share"], 22, colours, alpha=0.75, clip_on=False)
    for key, distance, share in summary.loc[summary["odd"], ["distance", "prior_share"]].itertuples():
        name = literal(str(key)[:20]) if drawable(str(key)) else ""
        right.annotate(name, (distance, 100 * share), (0, 6), textcoords="offset points", ha="right")
    right.set(title="The groups", xlabel="Distance from the others", ylabel="Share from the others (%)")
    right.set(xlim=(0, None), ylim=(0, 100))
    return figure
