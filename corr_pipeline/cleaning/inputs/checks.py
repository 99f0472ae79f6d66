"""The checks that observations pass before they are cleaned. Whatever is unusable is dropped and named here."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corr_pipeline.cleaning.inputs.arrays import as_observations
from corr_pipeline.cleaning.inputs.covariates import Covariates
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.notes import Labels, Notes, name, names
from corr_pipeline.cleaning.observe.confounds import Confounds, without_confounds
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array

if TYPE_CHECKING:
    import pandas as pd

_SHORTEST = 20  # observations of a series, unless the whole panel is short


@dataclass(frozen=True)
class Columns:
    """Which of the input's series were kept, under which labels, and why the others were not."""

    labels: Labels
    kept: np.ndarray
    dropped: dict[Hashable, str]

    @property
    def names(self) -> "pd.Index | np.ndarray":
        """The kept series' labels, or their positions in the input if it had no labels."""
        return self.kept if self.labels is None else self.labels


class Table(NamedTuple):
    """T x N ``values`` with NaN for gaps, and the labels of their rows and columns, or None for each."""

    values: Array
    index: Labels  # type: ignore[assignment]  # it hides the tuple's method of that name
    labels: Labels


@dataclass(frozen=True)
class Panel:
    """The observations that can be cleaned.

    Attributes:
        values: an array of shape (n_samples, n_features), with NaN for gaps.
        unit: a factor for each series, such that ``values * unit`` are the user's numbers.
        has_gaps: whether any value is NaN.
        columns: which of the input's series these are.
        index: the labels of the rows that were kept, or None if there are none.
        row_names: the same, or their positions in the input if there are none.
        weights: each row's weight, of mean one, or None if they are equal.
        confounds: what to regress out, or None.
    """

    values: Array
    unit: Array
    has_gaps: bool
    columns: Columns
    index: Labels = None
    row_names: "pd.Index | np.ndarray" = None
    weights: Array | None = None
    confounds: Confounds | None = None


def keep_columns(labels: Labels, n_features: int, faults: dict[str, np.ndarray], notes: Notes) -> Columns:
    """Drop the series that each mask marks, for the first reason that applies."""
    usable = np.ones(n_features, dtype=bool)
    dropped: dict[Hashable, str] = {}
    for reason, faulty in faults.items():
        if faulty.any() and (positions := np.flatnonzero(faulty & usable)).size:
            usable[positions] = False
            dropped |= {int(p) if labels is None else labels[p]: reason for p in positions}
            notes.warn(
                f"Dropped {len(positions)} series ({reason}): {names(labels, positions)}.",
                "The matrix has no row for them. If you need them, supply more values that vary.",
            )
    if not usable.any():
        raise CorrPipelineError(f"No usable series is left. {' '.join(notes.warnings)[:500]}")
    return Columns(None if labels is None else labels[usable], np.flatnonzero(usable), dropped)  # a copy of the labels


def _holidays(values: Array) -> np.ndarray:
    """Mark the rows in which nothing moved, if the other rows show that chance would not explain them."""
    still = ~np.any(values, axis=1, where=~np.isnan(values))
    rest = values[~still]
    if not still.any() or values.shape[1] < 2 or np.array_equal(rest, np.round(rest), equal_nan=True):
        return np.zeros(len(values), dtype=bool)  # counts and answers may well be all zero
    if not (rest < 0).any() and np.mean(rest == 0) > 0.05:
        return np.zeros(len(values), dtype=bool)  # and so may amounts, such as rainfall or the words of a text
    chance = np.prod(np.mean((rest == 0) | np.isnan(rest), axis=0))
    return still & (chance < 0.1 * still.mean()) & (np.sum(values == 0, axis=1) > 1)


def _without_idle_rows(values: Array, rows: np.ndarray, index: Labels, notes: Notes) -> tuple[Array, np.ndarray]:
    """Drop the rows that are empty or, on a holiday, all zero. ``rows`` are the positions of all in the input."""
    idle = np.asarray(np.isnan(values).all(axis=1))
    if idle.any():
        notes.add(f"Dropped {idle.sum()} empty row(s): {names(index, rows[idle], 3)}.")
    holidays = np.flatnonzero(~idle)[_holidays(values[~idle] if idle.any() else values)]
    if holidays.size:
        notes.add(f"Dropped {holidays.size} all-zero row(s), taken for holidays: {names(index, rows[holidays], 3)}.")
        idle[holidays] = True
    return (values[~idle], rows[~idle]) if idle.any() else (values, rows)


def constant_series(values: Array, low: Array, high: Array) -> np.ndarray:
    """Mark the series that vary by rounding alone, given each one's lowest and highest value."""
    half_range = high / 2 - low / 2
    magnitude = np.maximum(np.abs(low), np.abs(high))
    constant = half_range <= 1e-14 * magnitude
    # A difference of two numbers near 1 has their rounding error, however small it is itself.
    for column in np.flatnonzero((half_range < 1e-13) & ~constant):
        in_last_bits = not np.nan_to_num(values[:, column] * 2.0**53 % 1).any()
        constant[column] = in_last_bits or half_range[column] <= 1e-9 * magnitude[column]
    return constant


def _in_time_order(values: Array, index: Labels, sort: bool, notes: Notes) -> tuple[Array, Labels]:
    if index is None or (dates := as_dates(index)) is None:
        return values, index
    if dates.has_duplicates and (repeats := np.flatnonzero(dates.duplicated() & dates.notna())).size:
        notes.warn(
            f"Duplicate dates: {names(index, repeats, 3)}. Every row was kept as an observation of its own.",
            "If those rows are copies, remove them and clean again, since each now counts in full.",
        )
    if sort and not dates.is_monotonic_increasing:
        if dates.hasnans:
            raise CorrPipelineError(f"A forecast needs every row's date, and row {dates.isna().argmax()} has none.")
        notes.add("Sorted the rows by date, oldest first, for the forecast.")
        order = dates.argsort(kind="stable")
        return values[order], index[order]
    return values, index


def check_table(data: Any, notes: Notes, in_time_order: bool = False) -> Table:
    """Return T x N data as numbers without infinities, sorted by date if asked. It may be the caller's own memory."""
    values, index, labels = as_observations(data, notes)
    if len(values) < 3 or not values.size:
        raise CorrPipelineError(f"At least 3 rows and 1 column are needed, and the data's shape is {values.shape}.")
    values, index = _in_time_order(values, index, in_time_order, notes)
    if (infinite := np.isinf(values)).any():
        row, column = divmod(int(infinite.argmax()), values.shape[1])
        notes.warn(
            f"Treated {infinite.sum()} infinite value(s) as missing; the first is in column {name(labels, column)}, "
            f"row {name(index, row)}.",
            "Look for a division by zero or the logarithm of zero in the source.",
        )
        values = np.where(infinite, np.nan, values)
    return Table(values, index, labels)


def _check_rows_left(count: int, notes: Notes) -> None:
    if count < 3:
        raise CorrPipelineError(f"At least 3 rows are needed, and {count} are left. {' '.join(notes.lines)}")


def _explained(values: Array, confounds: Confounds) -> np.ndarray:
    """Mark the series of which the confounds leave nothing, as of one that is itself among them."""
    explained = confounds.residual_dof(values) < 2
    part = values[:, ~explained] / (np.fmax.reduce(np.abs(values[:, ~explained])) + 1e-300)
    left = without_confounds(part, confounds, np.ones(len(values)))
    explained[~explained] = np.nanvar(left, axis=0) <= 1e-12 * np.nanvar(part, axis=0)
    return explained


def check_panel(table: Table, notes: Notes, covariates: Covariates | None = None) -> Panel:
    """Return everything that is usable in a table, whose rows have these covariates. Each change is noted."""
    values, index, labels = table
    rows = np.arange(len(table.values))
    if covariates and not (usable := covariates.usable(len(values), index, notes)).all():
        values = values[usable]
        rows = rows[usable]
        _check_rows_left(len(rows), notes)
    low = values.min(axis=0)
    high = values.max(axis=0)
    has_gaps = bool(np.isnan(low).any())
    if has_gaps or not values[:, [0, -1]].any(axis=1).all():
        values, rows = _without_idle_rows(values, rows, index, notes)
        _check_rows_left(len(rows), notes)
        low = np.fmin.reduce(values)
        high = np.fmax.reduce(values)

    counts = np.sum(~np.isnan(values), axis=0) if has_gaps else np.full(len(low), len(values))
    least = min(max(int(counts.max()) // 4, 3), _SHORTEST)
    magnitude = np.maximum(np.abs(low), np.abs(high))
    faults = {
        "empty": counts == 0,
        f"too short, under {least} observations": counts < least,
        "constant": constant_series(values, low, high),
    }
    if covariates and (design := covariates.take(rows).design(Notes())) is not None:
        faults["wholly explained by the confounds"] = _explained(values, design)
    columns = keep_columns(labels, len(low), faults, notes)
    if columns.dropped:
        values = values[:, columns.kept]
        if has_gaps:
            values, rows = _without_idle_rows(values, rows, index, notes)

    if len(values) == values.shape[1] and np.allclose(values[0], values[:, 0], rtol=1e-4, atol=0):
        notes.warn(
            "The data looks like a correlation or covariance matrix. If it is one, use clean_matrix.",
            "For a file, add `kind='matrix'` and `n_samples`.",
        )
    magnitude = magnitude[columns.kept]
    unit = np.where((magnitude > 1e50) | (magnitude < 1e-50), magnitude, 1.0)  # squares must not overflow
    if magnitude.min() > 1e-50 * magnitude.max() and (unit != 1).any():  # one for all, since a forecast compares them
        unit = np.full_like(unit, magnitude.max())
    has_gaps = bool(counts[columns.kept].min() < len(values))
    index = index if index is None or len(rows) == len(index) else index[rows]
    kept = (covariates or Covariates()).take(rows)
    return Panel(
        values / unit if (unit != 1).any() else values,
        unit,
        has_gaps,
        columns,
        index,
        row_names=rows if index is None else index,
        weights=kept.relative_weights(notes),
        confounds=kept.design(notes),
    )
