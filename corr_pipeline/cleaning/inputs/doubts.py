"""The checks for input that is open to doubt, whose correlations may mean something else than they seem to.

Each names what it found and changes nothing. Those of the rows read a few dozen series, so width costs them little.
"""

import numpy as np

from corr_pipeline.cleaning.inputs.checks import Panel
from corr_pipeline.cleaning.inputs.codes import note_codes, whole_series
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.inputs.identifiers import note_identifiers, repeated_subjects
from corr_pipeline.cleaning.notes import Labels, Notes, names
from corr_pipeline.cleaning.outliers.influence import note_decisive_values
from corr_pipeline.estimators.base import Array
from corr_pipeline.phrases import quoted

_MOST_SERIES = 48  # that the checks of rows read
_LEAST_ROWS = 20
_MOST_RUNS = 12
_SHORTEST_RUN = 8
_EDGE = 4  # rows on either side of a step, within which it must be taken


def note_unsigned(correlation: Array, n_samples: int, notes: Notes) -> None:
    """Warn of an N x N sample matrix with many entries within their noise of zero, of which none is negative."""
    entries = correlation[:: -(-len(correlation) // _MOST_SERIES)]
    weak = entries[(entries != 0) & (entries < n_samples**-0.5 / 2)]
    if len(weak) >= 40 and weak.min() > 0 and 3 * len(np.unique(weak)) > min(len(weak), 30):
        notes.warn(
            "No correlation is negative, though many are so near zero that chance would make some so. The entries may "
            "be squared (r²) or absolute values, which have lost their signs.",
            "Give the signed correlations. If the matrix is a model and not a sample, it needs no cleaning.",
        )


def note_doubts(panel: Panel, notes: Notes, *, of_rows: bool = True, of_extremes: bool = True) -> None:
    """Warn of codes for gaps and of identifiers, and then of the first thing that is amiss with the rows.

    One fault shows in several checks, so the later ones run only if the earlier ones found nothing. A cleaning that is
    robust, or that goes by ranks, needs no warning ``of_extremes``.
    """
    values = panel.values
    labels = panel.columns.names
    whole = whole_series(values)
    identifiers = note_identifiers(values, whole, labels, notes)
    if note_codes(values, whole, labels, notes) or not of_rows:
        return
    series = np.delete(np.arange(len(whole)), identifiers)
    if len(values) < _LEAST_ROWS or len(series) < 3:
        if of_extremes:
            note_decisive_values(panel, notes)
        return
    rows = values[:, series[:: -(-len(series) // _MOST_SERIES)]]
    if panel.has_gaps:
        rows = np.where(np.isnan(rows), np.nanmean(rows, axis=0), rows)
    are_counts = len(series) >= 10 and whole.all() and np.nanmin(values) >= 0 and np.nanmax(values) > 20
    if are_counts and panel.confounds is None and _note_unequal_depth(rows, np.nansum(values[:, series], 1), notes):
        return
    if of_extremes and note_decisive_values(panel, notes):
        return
    rows = rows - rows.mean(axis=0)
    if panel.confounds is not None:
        rows -= panel.confounds.basis().fitted(rows)
    rows /= rows.std(axis=0) + 1e-300
    if not _note_repeated_labels(rows, panel.index, notes):
        _note_joined_runs(rows, panel.row_names, notes)


def _correlations(rows: Array) -> Array:
    """Return the correlation of each pair of series once."""
    rows = rows - rows.mean(axis=0)
    rows = rows / np.sqrt(np.sum(rows**2, axis=0) + 1e-300)
    return (rows.T @ rows)[np.triu_indices(rows.shape[1], 1)]


def _change(rows: Array, mended: Array) -> float:
    """Return the root mean square by which mending the rows would move their correlations."""
    return float(np.sqrt(np.mean((_correlations(rows) - _correlations(mended)) ** 2)))


def _within(rows: Array, groups: np.ndarray) -> Array:
    """Take each group's mean out of its rows. Groups are numbered from zero."""
    sums = np.stack([np.bincount(groups, series) for series in rows.T], axis=1)
    return rows - (sums / np.bincount(groups)[:, None])[groups]


def _note_repeated_labels(rows: Array, index: Labels, notes: Notes) -> bool:
    """Warn if rows with the same label, in any level of the index, are more alike than others."""
    if index is None:
        return False
    for level in range(index.nlevels):
        if (labels := index.get_level_values(level)).is_unique or as_dates(labels) is not None:
            continue
        groups, distinct = labels.factorize(use_na_sentinel=False)
        label = "The rows' label" if labels.name is None else quoted(labels.name)
        if len(distinct) > 1 and (caution := repeated_subjects(label, len(rows), len(distinct))):
            # The intraclass correlation: the share of the variance that lies between subjects.
            share = 1 - np.sum(_within(rows, groups) ** 2) / (len(rows) - len(distinct)) / np.sum(rows.var(0, ddof=1))
            if share > 0.1 + 2 * np.sqrt(len(distinct)) / len(rows):
                notes.warn(caution)
                return True
    return False


def _best_cut(run: Array) -> tuple[float, int]:
    """Return the most that one step in the means explains of some rows' sum of squares, and the row where it is."""
    before = np.arange(_SHORTEST_RUN, len(run) - _SHORTEST_RUN + 1)
    sums = np.cumsum(run - run.mean(axis=0), axis=0)[before - 1]
    gains = np.sum(sums**2, axis=1) * len(run) / (before * (len(run) - before))
    return (float(gains.max()), int(before[gains.argmax()])) if before.size else (0.0, 0)


def _is_abrupt(before: Array, after: Array) -> bool:
    """Tell whether two runs differ by one step at their border. A slow series drifts from one level to the other."""
    direction = after.mean(axis=0) - before.mean(axis=0)
    first, second = (run @ direction / (direction @ direction + 1e-300) for run in (before, after))
    step = second[:_EDGE].mean() - first[-_EDGE:].mean()
    changes = np.diff(np.concatenate([first, second]))
    moves = sum(np.sum(np.diff(run, axis=0) ** 2) for run in (before, after))
    spread = sum(len(run) * run.var(axis=0).sum() for run in (before, after))
    if moves < 1.3 * spread and changes[len(first) - 1] < 3.5 * np.delete(changes, len(first) - 1).std():
        return False  # independent rows have moves = 2 spread. Slow ones must jump far more than they usually do.
    return bool(step > 0.6 and np.concatenate([first - first.mean(), second - second.mean()]).std() < 0.35)


def _note_joined_runs(rows: Array, index: Labels, notes: Notes) -> None:
    """Warn of steps in the means of many series at once, which binary segmentation finds."""
    runs = {(0, len(rows)): _best_cut(rows)}
    least = 0.015 * np.sum(rows**2)
    while len(runs) < _MOST_RUNS and max(runs.values())[0] > least:
        start, stop = max(runs, key=runs.__getitem__)
        cut = start + runs.pop((start, stop))[1]
        runs |= {(a, b): _best_cut(rows[a:b]) for a, b in ((start, cut), (cut, stop))}
    cuts = np.array(sorted(start for start, _ in runs)[1:], int)
    while cuts.size:  # dropping a cut joins two runs, so the others are judged again
        parts = np.split(rows, cuts)
        if all(abrupt := list(map(_is_abrupt, parts, parts[1:]))):
            break
        cuts = cuts[abrupt]
    if not cuts.size or (change := _change(rows, _within(rows, cuts.searchsorted(range(len(rows)), "right")))) < 0.15:
        return
    notes.warn(
        f"The series jump to new levels at row(s) {names(index, cuts, 5)}, as where runs, batches or groups were "
        f"joined. The jumps move the correlations by about {change:.2f}.",
        "For the correlations within runs, give each row's run as a category in `confounds`.",
    )


def _note_unequal_depth(counts: Array, totals: Array, notes: Notes) -> bool:
    """Warn of counts that all rise and fall with their row's total, which is over all series, in proportion to it."""
    if totals.min() <= 0 or totals.std() < 0.15 * totals.mean():
        return False
    low, high = np.quantile(counts.mean(axis=0), [0.1, 0.9])
    if high < 3 * low:  # ratings share a general factor too, but genes and species differ far more in their means
        return False
    given, mended = (float(_correlations(rows).mean()) for rows in (counts, counts / totals[:, None]))
    if given - max(mended, 0) < 0.1 or mended > given / 2:
        return False
    notes.warn(
        f"These look like counts of unequal depth: the rows' totals run from {totals.min():,.0f} to "
        f"{totals.max():,.0f}. That alone takes the mean correlation from {mended:.2f} to {given:.2f}.",
        "Normalise each row by its total (its library size) and take logarithms, or give the totals in `confounds`.",
    )
    return True
