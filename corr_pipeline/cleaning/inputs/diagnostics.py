"""Warnings about pairs of series that are kept, but whose correlation is perfect or was never measured."""

import numpy as np

from corr_pipeline.cleaning.inputs.checks import Panel
from corr_pipeline.cleaning.notes import Notes, name, names
from corr_pipeline.estimators.base import Array, row_blocks

_LAST_ROWS = 24  # twins agree everywhere, so a few rows find the candidates


def _are_twins(first: Array, second: Array) -> bool:
    both = ~np.isnan(first + second)
    first = first[both] - first[both].mean()
    second = second[both] - second[both].mean()
    return bool(both.sum() > 3 and (first @ second) ** 2 > (1 - 1e-10) * (first @ first) * (second @ second))


def _twins(values: Array) -> list[tuple[int, int]]:
    """Find the pairs of series that are perfectly correlated.

    Once centred and scaled, such series project equally on any one direction, so no N x N array is needed.
    """
    sketch = values[-_LAST_ROWS:]
    sketch = np.nan_to_num(sketch - np.fmax.reduce(sketch) / 2 - np.fmin.reduce(sketch) / 2)
    projection = np.abs(np.sin(np.arange(1.0, len(sketch) + 1) ** 2) @ sketch) / (np.abs(sketch).sum(axis=0) + 1e-300)
    order = np.argsort(projection)
    close = np.flatnonzero((np.diff(projection[order]) < 1e-7) & (projection[order[1:]] > 0))
    pairs = (sorted(order[k : k + 2].tolist()) for k in close)
    return sorted((a, b) for a, b in pairs if _are_twins(values[:, a], values[:, b]))


def _pair_without_overlap(seen: np.ndarray) -> tuple[int, int] | None:
    """Find two series that share no row, given a T x N mask of the observed cells.

    One of the two must miss half of the rows or more, so only such series are searched.
    """
    sparse = np.flatnonzero(seen.mean(axis=0) <= 0.5)
    flags = seen.astype(np.float32)
    for block in row_blocks(len(sparse), seen.shape[1], cells=1 << 22):
        if (apart := np.argwhere(flags[:, sparse[block]].T @ flags == 0)).size:
            return int(sparse[block][apart[0, 0]]), int(apart[0, 1])
    return None


def note_degenerate_pairs(panel: Panel, notes: Notes, seek_twins: bool) -> set[int]:
    """Warn of pairs that share no row and, if ``seek_twins`` is set, of pairs that are perfectly correlated.

    Return the positions of the twins.
    """
    values = panel.values
    labels = panel.columns.names
    if twins := _twins(values) if seek_twins else []:
        listed = "; ".join(f"{name(labels, a)} and {name(labels, b)}" for a, b in twins[:10])
        more = f"; and {len(twins) - 10} more pairs" if len(twins) > 10 else ""
        notes.warn(
            f"Twin series, perfectly correlated, were kept: {listed}{more}.", "Drop one of each before inverting."
        )
    if panel.has_gaps and (pair := _pair_without_overlap(~np.isnan(values))):
        notes.warn(
            f"Some series share no row, such as {names(labels, pair)}. Their correlation is not measured: it is what "
            "their links to other series imply, or zero.",
            "Do not rely on those pairs, or add a period in which both series have values.",
        )
    return {position for pair in twins for position in pair}
