"""What a study knows about its rows: their confounds and their weights, checked and lined up with them."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from corr_pipeline.cleaning.inputs.arrays import dense
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.inputs.identifiers import key, may_name_an_identifier
from corr_pipeline.cleaning.notes import Labels, Notes, name, names
from corr_pipeline.cleaning.observe.confounds import Confounds
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.phrases import counted, first_few, listed, quoted

_CONFOUNDS = "`confounds`"
_WEIGHTS = "`sample_weight`"
_MOST_INDICATORS = 100_000_000  # cells of one category's columns, of which the regression holds a few copies
_CATEGORY_NAMES = r"(batch|site|cent(er|re)|run|session|scanner|plate|group|cohort|country|region|school)(id|no|nr)?"


@dataclass(frozen=True)
class Covariates:
    """A DataFrame of confounds and an array of weights, or None for either, with one row for each of the data's."""

    confounds: Any = None
    weights: Array | None = None

    def __bool__(self) -> bool:
        return self.confounds is not None or self.weights is not None

    def take(self, rows: np.ndarray) -> "Covariates":
        """Return those of some rows, given as positions or as a mask."""
        return Covariates(
            None if self.confounds is None else self.confounds.iloc[rows],
            None if self.weights is None else self.weights[rows],
        )

    def following(self, before: Any, after: Any) -> "Covariates":
        """Return those of the rows labelled ``after``, which were made from the rows labelled ``before``."""
        if not self or after is before or (before is not None and before.equals(after)):
            return self
        if before is None:
            return self.take(after)
        if not before.is_unique or (rows := before.get_indexer(after)).min() < 0:
            raise CorrPipelineError(
                "Mending the prices merged rows, so the confounds or weights no longer match them. Give one row for "
                "each day, or add `mend_prices=False`."
            )
        return self.take(rows)

    def usable(self, n_rows: int, index: Labels, notes: Notes) -> np.ndarray:
        """Mark the rows that have some weight and all their confounds."""
        usable = np.ones(n_rows, bool) if self.weights is None else self.weights > 0
        if not usable.all():
            notes.add(f"Dropped {np.sum(~usable)} row(s) of no weight: {names(index, np.flatnonzero(~usable), 3)}.")
        if self.confounds is not None and (gaps := self.confounds.isna().to_numpy() & usable[:, None]).any():
            rows = np.flatnonzero(gaps.any(axis=1))
            notes.warn(
                f"Dropped {len(rows)} row(s) without a value for the confound "
                f"{listed(self.confounds.columns[gaps.any(axis=0)], 5)}: {names(index, rows, 3)}.",
                "To keep them, fill in those confounds, or give the gaps a category of their own.",
            )
            usable[rows] = False
        return usable

    def relative_weights(self, notes: Notes) -> Array | None:
        """Return the weights with a mean of one, or None if they are all equal."""
        if self.weights is None or not np.ptp(self.weights):
            return None
        weights = self.weights / self.weights.mean()
        notes.add(
            f"With their weights, the {len(weights):,} rows are worth {len(weights) / np.mean(weights**2):,.0f} equal "
            "ones. If a weight counts identical observations, repeat its row instead, and pass `effective_n_samples`."
        )
        return weights

    def design(self, notes: Notes) -> Confounds | None:
        """Return the confounds as a regression needs them, or None if none of them varies.

        A category counts as one column for each of its levels but the first. The largest is never written out so.
        """
        if self.confounds is None:
            return None
        n_rows = len(self.confounds)
        columns = [np.empty((n_rows, 0))]
        categories = []
        described = []
        for label, column in self.confounds.items():
            if column.dtype.kind in "biuf" and not _numbers_categories(str(label), column):
                columns.append(column.to_numpy(float)[:, None])
                described.append(quoted(label))
                continue
            codes, levels = column.factorize()
            _check_room(n_rows, len(levels) - 1, f"the {len(levels):,} categories of {quoted(label)}")
            categories.append(_Category(quoted(label), codes, len(levels)))
            described.append(f"{quoted(label)} ({len(levels):,} categories)")
        categories.sort(key=lambda category: category.n_levels)
        groups = categories.pop().codes if categories else None
        columns += [category.indicators() for category in categories]
        design = Confounds.of(np.hstack(columns, dtype=float), groups)
        _check_room(n_rows, design.rank, f"{design.rank:,} confounds")
        notes.add(f"Regressed out {first_few(described, 6)}, at the cost of {counted(design.rank, 'row')}.")
        return design if design.rank else None


class _Category(NamedTuple):
    name: str
    codes: np.ndarray
    n_levels: int

    def indicators(self) -> np.ndarray:
        """Return a column for each level but the first."""
        if len(self.codes) * self.n_levels > _MOST_INDICATORS:
            raise CorrPipelineError(
                f"Only one of the `confounds` may have very many categories, and {self.name} is a second, with "
                f"{self.n_levels:,} in {len(self.codes):,} rows. Merge its levels, or leave it out if the other "
                "settles it, as a pupil settles the school."
            )
        return self.codes[:, None] == np.arange(1, self.n_levels)


def _numbers_categories(label: str, column: Any) -> bool:
    """Tell whether a column's numbers only name categories, as its label says: batch 3 is not thrice batch 1."""
    is_named = re.fullmatch(_CATEGORY_NAMES, key(label)) or may_name_an_identifier(label)
    return bool(is_named and not (column.astype(float) % 1).any() and column.nunique() < 0.8 * len(column))


def _check_room(n_rows: int, rank: int, what: str) -> None:
    if n_rows - rank < 3:
        raise CorrPipelineError(
            f"Regressing {what} out of {n_rows:,} rows leaves too little to correlate. Use fewer {_CONFOUNDS}."
        )


def beside_rows(given: Any, what: str, n_rows: int, index: Labels, notes: Notes) -> Any:
    """Return a DataFrame in the order of the data's rows: by label if both have labels, and else by position."""
    import pandas as pd

    are_names = isinstance(given, list | tuple) and len(given) != n_rows and all(isinstance(g, str) for g in given)
    if isinstance(given, str) or are_names or (np.isscalar(given) and what != _WEIGHTS):
        raise CorrPipelineError(
            f"{what} needs a value for each row, not {quoted(given)}. Take columns out of the data and pass them."
        )
    if np.isscalar(given):
        given = np.full(n_rows, given)
    if isinstance(given, np.ma.MaskedArray):
        given = np.where(np.ma.getmaskarray(given), np.array(None), given.data)
    labelled = isinstance(given, pd.Series | pd.DataFrame)
    try:
        if not labelled and hasattr(given, "to_pandas"):  # polars and Arrow
            given = given.to_pandas()
        elif not (labelled or isinstance(given, pd.Index | pd.Categorical)) and hasattr(given, "__array__"):
            given = np.asarray(given)
        frame = given.to_frame(index=False) if isinstance(given, pd.Index) else pd.DataFrame(dense(given))
    except (TypeError, ValueError) as error:
        raise CorrPipelineError(f"{what} must be a column or a table, with one row for each of the data's.") from error
    if labelled and index is not None and not frame.index.equals(index):
        own, theirs = (dates if (dates := as_dates(each)) is not None else each for each in (frame.index, index))
        rows = own.get_indexer(theirs) if own.is_unique else np.full(n_rows, -1)
        is_numbered = [each.equals(pd.RangeIndex(len(each))) for each in (own, theirs)]
        if rows.min() >= 0:
            if all(is_numbered):
                notes.warn(
                    f"{what} has {len(frame):,} rows and the data {n_rows:,}, so its first {n_rows:,} were used.",
                    "If the data lacks other rows than the last, such as its first scans, drop those from both.",
                )
            return frame.iloc[rows].infer_objects()
        if rows.max() >= 0 or not any(is_numbered):  # numbers that pandas gave beside real labels mean positions
            fault = f"no row labelled {name(index, int(rows.argmin()))}" if own.is_unique else "repeated row labels"
            raise CorrPipelineError(
                f"{what} has {fault}. Give it the data's index, or pass an array to go by position."
            )
    if len(frame) != n_rows or not frame.shape[1]:
        raise CorrPipelineError(f"{what} needs one row for each of the data's {n_rows:,}, and is {frame.shape}.")
    return frame.infer_objects()


def _confounds(frame: Any, index: Labels) -> Any:
    """Return the confounds with dates as numbers. Refuse infinities, and numbers that are mixed with text."""
    import pandas as pd

    frame = frame.rename(columns=lambda label: f"confound {label}" if isinstance(label, int) else label)
    for position, (label, column) in enumerate(frame.items()):
        if column.dtype.kind in "mM":
            frame.isetitem(position, (column - column.min()).dt.total_seconds())
        elif column.dtype.kind == "c" or (column.dtype.kind == "f" and np.isinf(column).any()):
            raise CorrPipelineError(f"The confound {quoted(label)} has infinite or complex values.")
        elif column.dtype.kind == "O" and column.dtype != "category":
            numbers = pd.to_numeric(column, errors="coerce").astype(float)
            if not any(isinstance(cell, str) for cell in column) and numbers.count() == column.count():
                frame.isetitem(position, numbers)
            elif (numbers % 1 > 0).any() and numbers.nunique() > 10:  # measurements, which no one means as categories
                row = int((numbers.isna() & column.notna()).argmax())
                raise CorrPipelineError(
                    f"The confound {quoted(label)} holds text among its numbers, such as {quoted(column.iloc[row])} in "
                    f"row {name(index, row)}. Convert it to numbers, with NaN for gaps, or to a pandas category."
                )
    return frame


def _weights(frame: Any, index: Labels) -> Array:
    try:
        (weights,) = frame.to_numpy(float, na_value=np.nan).T
    except (TypeError, ValueError) as error:
        raise CorrPipelineError(f"{_WEIGHTS} must be one number for each row.") from error
    if (wrong := ~np.isfinite(weights) | (weights < 0)).any():
        row = int(wrong.argmax())
        raise CorrPipelineError(
            f"{_WEIGHTS} is {weights[row]:g} in row {name(index, row)}. Weights are finite and not negative; give a "
            "row zero to leave it out."
        )
    if not weights.any():
        raise CorrPipelineError(f"{_WEIGHTS} is zero for every row. At least one weight must be above zero.")
    weights = weights / weights.max()
    if (count := weights.sum() ** 2 / (weights @ weights)) < 2:
        raise CorrPipelineError(
            f"With this {_WEIGHTS} the rows are worth only {count:.1f} equal ones: row "
            f"{name(index, int(weights.argmax()))} outweighs the rest. Trim the largest weights."
        )
    return weights


def check_covariates(confounds: Any, sample_weight: Any, n_rows: int, index: Labels, notes: Notes) -> Covariates:
    """Check a user's confounds and weights against the data's rows, which have this index or None."""
    return Covariates(
        None if confounds is None else _confounds(beside_rows(confounds, _CONFOUNDS, n_rows, index, notes), index),
        None if sample_weight is None else _weights(beside_rows(sample_weight, _WEIGHTS, n_rows, index, notes), index),
    )
