"""The scikit-learn imputer."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from corr_pipeline.answers.base import CleaningEstimator, standardised
from corr_pipeline.answers.conditional import fill
from corr_pipeline.answers.result import inverse_times
from corr_pipeline.api import warn_of
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.notes import names
from corr_pipeline.errors import DataWarning
from corr_pipeline.estimators.base import Array

_TAIL = 0.3  # a Student distribution's degrees of freedom for each series. The fewer, the less a far row counts.


@dataclass(eq=False, repr=False, kw_only=True)
class DenoisedImputer(OneToOneFeatureMixin, TransformerMixin, CleaningEstimator):
    """Fill each gap with its expected value, given the rest of its row, under a cleaned covariance.

    NaN or a mask marks a gap. Known values come back unchanged, and no column is removed. A feature that ``clean``
    drops is filled with its mean, or with zero if it was never observed.

    Filled values lie exactly on a regression. They are no data for a second correlation, which they would inflate.

    The fit has two rounds. A quick cleaning fills the training rows. Those are cleaned again, with less weight on far
    rows, as in one step of fitting Student's distribution (Little 1988, "Robust estimation of the mean and covariance
    matrix from data with missing values").

    Args:
        method, model, forecast, eigenvectors, effective_n_samples, half_life, horizon: as in ``clean``.
        mend_prices, n_jobs, prior, measure, row_order, variances, robust: as in ``clean``.

    Attributes:
        statistics_: each feature's mean, which fills a row that has no known value.
        notes_: whatever was dropped or assumed.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> rng = np.random.default_rng(0)
        >>> X = rng.standard_normal((60, 1)) + 0.1 * rng.standard_normal((60, 3))
        >>> cp.DenoisedImputer().fit(X).transform([[2, 2, np.nan]]).round().tolist()
        [[2.0, 2.0, 2.0]]
    """

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Return the imputer, fitted to rows of shape (n_samples, n_features). ``y`` is ignored.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((40, 3))
            >>> cp.DenoisedImputer().fit(X + 5).statistics_.round().tolist()
            [5.0, 5.0, 5.0]
        """
        rows = self._training_rows(X)
        if self.forecast or self.measure != "pearson":  # a forecast has its own weights, and filled values no rank
            first = self._cleaned = self._clean(rows)
        else:
            first = self._clean(rows, eigenvectors="keep")
            self._cleaned = self._clean_again(first, rows)
        self.statistics_ = rows.mean().fillna(0.0).to_numpy(copy=True)
        self.statistics_[self._cleaned.kept] = self._cleaned.location
        self.notes_ = list(first.notes)
        warn_of(self.notes_)
        if (empty := np.flatnonzero(rows.count() == 0)).size:
            message = f"These features have no value, so they are filled with zero: {names(rows.columns, empty, 5)}."
            self.notes_.append(message)
            warnings.warn(message, DataWarning, stacklevel=2)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return a copy of the rows, with every gap filled.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((40, 3))
            >>> cp.DenoisedImputer().fit(X + 5).transform([[5, np.nan, 5]]).round().tolist()
            [[5.0, 5.0, 5.0]]
        """
        values = self._new_rows(X).to_numpy()
        filled = np.asarray(fill(self._cleaned, values))
        return np.where(np.isnan(filled), self.statistics_, filled)

    def _clean_again(self, first: Cleaned, rows: pd.DataFrame) -> Cleaned:
        counts = rows.iloc[:, first.kept].count(axis=1).to_numpy()
        rows = rows[counts > 0]
        filled = np.asarray(fill(first, rows.to_numpy()))
        scores = standardised(first, filled)
        distances = np.sum(scores * inverse_times(first, scores.T).T, axis=1) / counts[counts > 0]
        usual = np.median(distances) or 1.0
        weights = np.minimum((_TAIL + 1) / (_TAIL + distances / usual), 1)
        return self._clean(pd.DataFrame(filled, rows.index, rows.columns), sample_weight=weights)
