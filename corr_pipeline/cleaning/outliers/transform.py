"""What ``robust=True`` does: it turns the bad cells of a panel into gaps, drops its bad rows, and lists both."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from corr_pipeline.cleaning.inputs.checks import Columns, Panel, constant_series, keep_columns
from corr_pipeline.cleaning.notes import Notes, name, names
from corr_pipeline.cleaning.outliers.search import FEWEST_ROWS, Verdict, search
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.phrases import counted

if TYPE_CHECKING:
    import pandas as pd

_MANY = 0.1  # of all values. So many may well be a group of their own.
_NAMED = 3  # rows, and cells, in a note


def set_aside(panel: Panel, notes: Notes) -> tuple[Panel, "pd.DataFrame"]:
    """Return the panel without its bad values, and a table of those with the columns row, series, value and expected.

    The table is in the order of the rows. A whole row has one line, with no series, value or expected value.
    Weights play no part: a value is no less wrong for counting more.
    """
    if len(panel.values) < FEWEST_ROWS:
        raise CorrPipelineError(
            f"`robust=True` needs at least {FEWEST_ROWS} rows to tell what is usual, and there are {len(panel.values)}."
        )
    verdict = search(panel.values, panel.confounds)
    if (group := np.flatnonzero(verdict.group)).size:
        notes.warn(
            f"{counted(len(group), 'row')} differ from the others, but are too many to be taken for errors, and were "
            f"kept: {names(panel.row_names, group, _NAMED)}.",
            "If they are faulty, drop them. If they are a group, clean it apart or name it in `confounds`.",
        )
    listing = _listing(panel, verdict)
    if listing.empty:
        notes.add("Looked for values that do not fit the rest, and set none aside.")
        return panel, listing
    values = np.where(verdict.cells, np.nan, panel.values)[~verdict.rows]
    line = f"Set aside what does not fit the rest: {described(panel, verdict)}."
    lost = 1 - np.sum(~np.isnan(values)) / np.sum(~np.isnan(panel.values))
    if lost > _MANY:
        notes.warn(
            f"{line} That is {lost:.0%} of all values, so they may be a group of their own, or a long tail.",
            "The result describes the other values alone. If all are real, clean without `robust`.",
        )
    else:
        notes.add(line)
    return _without_flat_series(_with_rows(panel, values, ~verdict.rows), notes), listing


def described(panel: Panel, verdict: Verdict) -> str:
    """Count the bad rows and cells, and name the worst of each."""
    spreads = np.nanmedian(np.abs(panel.values - verdict.expected), axis=0) + 1e-100
    misses = np.nan_to_num(np.abs(panel.values - verdict.expected) / spreads)
    parts = []
    if (rows := np.flatnonzero(verdict.rows)).size:
        worst = rows[np.argsort(-misses[rows].mean(axis=1), kind="stable")]
        parts.append(f"{counted(len(rows), 'row')} ({names(panel.row_names, worst, _NAMED)})")
    if (cells := np.argwhere(verdict.cells)).size:
        worst = cells[np.argsort(-misses[verdict.cells], kind="stable")[:_NAMED]]
        texts = [_cell(panel, verdict, row, column) for row, column in worst]
        more = f"; and {len(cells) - _NAMED:,} more" if len(cells) > _NAMED else ""
        parts.append(f"{counted(len(cells), 'cell')} ({'; '.join(texts)}{more})")
    return " and ".join(parts)


def _cell(panel: Panel, verdict: Verdict, row: int, column: int) -> str:
    value = panel.values[row, column] * panel.unit[column]
    expected = verdict.expected[row, column] * panel.unit[column]
    place = f"series {name(panel.columns.names, column)}, row {name(panel.row_names, row)}"
    return f"{place}: {value:.6g} where {expected:.4g} was expected"


def _listing(panel: Panel, verdict: Verdict) -> "pd.DataFrame":
    import pandas as pd

    rows, places = np.nonzero(np.c_[verdict.rows, verdict.cells])
    whole = places == 0
    columns = np.maximum(places - 1, 0)
    series = pd.Index(panel.columns.names).to_flat_index().to_numpy(object)[columns]
    series[whole] = None
    unit = np.where(whole, np.nan, panel.unit[columns])
    return pd.DataFrame(
        {
            "row": pd.Index(panel.row_names).to_flat_index()[rows],
            "series": pd.Series(series, dtype=object),
            "value": panel.values[rows, columns] * unit,
            "expected": verdict.expected[rows, columns] * unit,
        }
    )


def _with_rows(panel: Panel, values: Array, kept: np.ndarray) -> Panel:
    """Return the panel with new values for the ``kept`` rows, whose covariates are normalised again."""
    weights = None if panel.weights is None else panel.weights[kept] / panel.weights[kept].mean()
    confounds = None if panel.confounds is None else panel.confounds.take(kept)
    if confounds is not None and len(values) < confounds.rank + 3:
        raise CorrPipelineError(
            f"`robust=True` leaves {len(values)} rows, which are too few for {confounds.rank} `confounds`."
        )
    index = None if panel.index is None else panel.index[kept]
    return replace(
        panel, values=values, index=index, row_names=panel.row_names[kept], weights=weights, confounds=confounds
    )


def _without_flat_series(panel: Panel, notes: Notes) -> Panel:
    """Drop the series that varied by their bad values alone."""
    values = panel.values
    dof = np.sum(~np.isnan(values), axis=0) - 1 if panel.confounds is None else panel.confounds.residual_dof(values)
    faults = {
        "too short without its outliers": dof < 2,
        "constant but for its outliers": constant_series(values, np.fmin.reduce(values), np.fmax.reduce(values)),
    }
    before = panel.columns
    known_as = before.kept.astype(object) if before.labels is None else before.labels
    left = keep_columns(known_as, len(panel.unit), faults, notes)
    labels = None if before.labels is None else left.labels
    columns = Columns(labels, before.kept[left.kept], before.dropped | left.dropped)
    values = values[:, left.kept] if left.dropped else values
    has_gaps = bool(np.isnan(values).any())
    return replace(panel, values=values, unit=panel.unit[left.kept], has_gaps=has_gaps, columns=columns)
