"""The scikit-learn regressor."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils import check_array

from corr_pipeline.answers.base import CleaningEstimator, as_numbers, own_errors, refuse_infinities
from corr_pipeline.answers.conditional import fill
from corr_pipeline.answers.regression import doubtful_effects, regress
from corr_pipeline.api import warn_of
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array

_REACH = 1.0  # how far beyond a feature's training range every coefficient is trusted, in widths of that range


@dataclass(eq=False, repr=False, kw_only=True)
class DenoisedRegressor(MultiOutputMixin, RegressorMixin, CleaningEstimator):
    """Linear regression from the cleaned covariance of the features and the targets together, with nothing to tune.

    NaN or a mask marks a gap, in a feature or a target. A row with gaps is predicted from the features that it has.

    The prediction is ``X @ coef_.T + intercept_``, with one exception. A value that lies beyond its feature's training
    range by more than the width of that range counts as if it lay at that distance, unless its effect, or the joint
    effect of all such values in its row, is four standard errors from zero. So one wild value times a coefficient that
    is mere noise cannot wreck it.

    Where the rows clearly show a closer fit than the cleaned matrix kept, as for a target that is a formula of the
    features, the coefficients move towards that fit.

    Regression from a regularised covariance follows Witten and Tibshirani (2009), "Covariance-regularized regression
    and classification for high dimensional problems".

    Args:
        method, model, forecast, eigenvectors, effective_n_samples, half_life, horizon: as in ``clean``.
        mend_prices, n_jobs, measure, row_order, robust: as in ``clean``.
        variances: as in ``clean``, but kept by default. A target's unit has nothing to do with the features' units.
        prior: as in ``clean``. One without labels has the features and then the targets.

    Attributes:
        coef_: of shape (n_features,), or (n_targets, n_features) if ``y`` is a table. A dropped feature has zero.
        intercept_: a number, or one for each target.
        notes_: whatever was dropped or assumed.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> rng = np.random.default_rng(0)
        >>> X = rng.standard_normal((80, 3))
        >>> y = 2 * X[:, 0] + X[:, 1] + 3 * X[:, 2] + 0.1 * rng.standard_normal(80)
        >>> cp.DenoisedRegressor().fit(X, y).coef_.round().tolist()
        [2.0, 1.0, 3.0]
    """

    variances: str = "keep"

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Return the regressor, fitted to rows of features and their targets, which are matched by position.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((40, 3))
            >>> cp.DenoisedRegressor().fit(X[:, :1], X[:, 1:]).coef_.shape
            (2, 1)
        """
        features = self._training_rows(X)
        targets, self._has_one_target = _checked_targets(y, features)
        cleaned = self._cleaned = self._clean(pd.concat([features, targets], axis=1))
        for label in targets:
            if (reason := cleaned.dropped.get(label, "constant")) != "constant":
                raise CorrPipelineError(f"The target {label!r} cannot be learnt: it is {reason}.")
        self.notes_ = [note for note in cleaned.notes if not _is_about_a_close_fit(note, targets.columns)]
        warn_of(self.notes_)

        n_features = features.shape[1]
        means = np.append(features.mean().fillna(0.0), targets.mean())
        means[cleaned.kept] = cleaned.location
        self._target_means = means[n_features:]
        self._feature_means = means[:n_features]
        self._regression = regress(cleaned, n_features, targets.shape[1])
        self._slopes = self._regression.slopes + self._regression.correction
        intercepts = self._target_means - self._slopes @ self._feature_means
        self.coef_ = self._slopes[0] if self._has_one_target else self._slopes
        self.intercept_ = float(intercepts[0]) if self._has_one_target else intercepts

        low = features.min().fillna(0.0).to_numpy()
        high = features.max().fillna(0.0).to_numpy()
        self._reach = low - _REACH * (high - low), high + _REACH * (high - low)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Return the expected targets, and with ``return_std`` the standard deviation of each one's error.

        That deviation includes the target's own noise. It grows with a row's gaps, and with any value held back.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((200, 3))
            >>> model = cp.DenoisedRegressor().fit(X[:, :2], 5 + X.sum(axis=1))
            >>> mean, std = model.predict([[1, 1]], return_std=True)
            >>> round(mean[0]), round(std[0])
            (7, 1)
        """
        values = self._new_rows(X).to_numpy()
        within = np.clip(values, *self._reach)
        rows = np.column_stack([within, np.full((len(values), len(self._slopes)), np.nan)])
        found = np.asarray(fill(self._cleaned, rows, return_std=return_std))
        features, mean = np.hsplit(found[0] if return_std else found, [values.shape[1]])
        mean = np.where(np.isnan(mean), self._target_means, mean)
        mean += np.nan_to_num(features - self._feature_means) @ self._regression.correction.T

        beyond = np.nan_to_num(values - within)
        held_back = doubtful_effects(self._cleaned, self._regression, beyond)
        mean += beyond @ self._slopes.T - held_back
        if not return_std:
            return self._shaped(mean)
        variance = np.nan_to_num(found[1][:, values.shape[1] :]) ** 2 - self._regression.explained
        return self._shaped(mean), self._shaped(np.sqrt(np.maximum(variance, 0) + held_back**2))

    def _shaped(self, by_target: Array) -> Array:
        return by_target[:, 0] if self._has_one_target else by_target


def _checked_targets(y: ArrayLike, features: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Return the targets as a table that can stand beside the features, and whether ``y`` was a single column."""
    if y is None:
        raise CorrPipelineError("The regressor requires y to be passed, but the target y is None.")
    table = as_numbers(y)
    with own_errors():
        values = check_array(table, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, input_name="y")
    if len(values) != len(features):
        raise CorrPipelineError(f"`X` has {len(features):,} rows, and `y` has {len(values):,}. They must be as many.")
    targets = pd.DataFrame(values, features.index)
    labels = table.columns if isinstance(table, pd.DataFrame) else targets.columns
    if labels.isin(features.columns).any() or not all(isinstance(label, str) for label in labels):
        labels = pd.Index([f"y[{position}]" for position in range(len(labels))])
    targets.columns = labels
    refuse_infinities(targets, "y")
    return targets, len(getattr(y, "shape", values.shape)) == 1  # a Series became a table above


def _is_about_a_close_fit(note: str, targets: pd.Index) -> bool:
    """Tell whether a note warns that a target is nearly a weighted sum of other series, which is good news here."""
    return note.startswith("Nearly dependent") and any(repr(label) in note for label in targets)
