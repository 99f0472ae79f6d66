"""The scikit-learn estimator."""

import os
import warnings
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils import Tags
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.validation import check_is_fitted, validate_data

from corr_pipeline.api import Model, clean
from corr_pipeline.cleaning.inputs.arrays import dense
from corr_pipeline.cleaning.inputs.frames import as_pandas
from corr_pipeline.cleaning.options import MEASURES
from corr_pipeline.errors import DataWarning
from corr_pipeline.estimators import EIGENVECTORS, METHODS, estimator
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.limits import check_matrix_size, check_shape
from corr_pipeline.losses import marginal_terms


def _with_gaps(X: Any) -> Any:
    """Return the data with NaN for masked values and with its dates as an index, since scikit-learn knows neither.

    Too large a table is refused here, before any copy of it is made.
    """
    if type(X).__module__.startswith(("numpy", "pandas", "scipy")) and getattr(X, "ndim", 0) == 2:
        check_shape(*X.shape)
        check_matrix_size(X.shape[1])
    if isinstance(X, np.ma.MaskedArray) and X.dtype.kind in "biuf":
        return np.ma.filled(X.astype(float), np.nan)
    return as_pandas(dense(X))


@dataclass(eq=False, repr=False)
class DenoisedCovariance(EmpiricalCovariance):
    """The covariance that ``clean`` gives, for wherever scikit-learn takes a covariance estimator.

    NaN or a mask marks a gap, and the dates of a polars or Arrow table are not a feature. A feature that ``clean``
    drops keeps its place, uncorrelated with the rest. If it never varies it gets the median variance of the others:
    with none, the matrix would be singular and a stale price would look safe.

    Args:
        method, model, forecast, eigenvectors, effective_n_samples, half_life, horizon: as in ``clean``.
        mend_prices, n_jobs, prior, measure: as in ``clean``.
        confounds: as in ``clean``, for when the caller of ``fit`` passes none. The covariance is then that of the
            residuals, so ``score`` and ``mahalanobis`` suit residuals too.

    Attributes:
        covariance_: an array of shape (n_features, n_features).
        precision_: its inverse.
        correlation_: the covariance, scaled to a unit diagonal.
        location_: each feature's mean, or zero if it was never observed.
        support_: which features were cleaned, as a mask.
        notes_: whatever was dropped or assumed.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> X = np.random.default_rng(0).standard_normal((20, 30))
        >>> cp.DenoisedCovariance().fit(X).covariance_.shape
        (30, 30)
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "method": [StrOptions(set(METHODS))],
        "model": [str, os.PathLike, Weights, None],
        "forecast": ["boolean"],
        "eigenvectors": [StrOptions(set(EIGENVECTORS))],
        "effective_n_samples": [Interval(Real, 3, None, closed="left"), None],
        "half_life": [Interval(Real, 2, None, closed="left"), None],
        "horizon": [Interval(Integral, 1, None, closed="left"), None],
        "mend_prices": [StrOptions({"auto"}), "boolean"],
        "n_jobs": [Integral, None],
        "prior": "no_validation",
        "measure": [StrOptions(set(MEASURES))],
        "confounds": "no_validation",
    }
    # The defaults also serve an estimator that was pickled before a parameter existed.
    method: str = "dae"
    model: Model = None
    forecast: bool = False
    _: KW_ONLY
    eigenvectors: str = "auto"
    effective_n_samples: float | None = None
    half_life: float | None = None
    horizon: int | None = None
    mend_prices: bool | str = "auto"
    n_jobs: int | None = None
    prior: Any = None
    measure: str = "pearson"
    confounds: Any = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, confounds: Any = None) -> Self:
        """Estimate from observations of shape (n_samples, n_features). ``y`` is ignored. See ``clean`` for the rest."""
        X = _with_gaps(X)
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        check_matrix_size(values.shape[1])
        estimator(self.method)  # refuses an unknown method, even where there is nothing to clean
        frame = pd.DataFrame(values)
        varies = (frame.max() > frame.min()).to_numpy()
        variance = np.where(varies, frame.var(), 0.0)
        self.location_ = frame.mean().fillna(0.0).to_numpy(copy=True)
        self.support_ = np.zeros(len(variance), dtype=bool)
        self.correlation_, self.precision_ = np.eye(len(variance)), np.zeros((len(variance), len(variance)))

        if (varies & (frame.count() >= 3)).any():
            # A DataFrame keeps its labels for the notes, and its dates for the forecast.
            data = pd.DataFrame(values, X.index, X.columns) if isinstance(X, pd.DataFrame) else values
            options = {name: getattr(self, name) for name in DenoisedCovariance._parameter_constraints}
            options["confounds"] = self.confounds if confounds is None else confounds
            cleaned = clean(data, sample_weight=sample_weight, **options)
            kept, block = cleaned.kept, np.ix_(cleaned.kept, cleaned.kept)
            self.support_[kept], self.location_[kept], variance[kept] = True, cleaned.location, cleaned.scale**2
            self.correlation_[block], self.precision_[block] = cleaned.correlation, cleaned.precision
            self.notes_ = cleaned.notes
            labels = X.columns if isinstance(X, pd.DataFrame) else frame.columns
            varies = varies & [cleaned.dropped.get(label) != "constant" for label in labels]  # up to rounding too
            stale = (frame.eq(0).sum() > frame.count() / 4).to_numpy()
            varies &= self.support_ | ~stale  # nor may a stale price look safe
        else:  # a classifier may pass a class of one or two rows, and must not fail for it
            self.notes_ = [f"{len(values)} sample(s) are too few or too alike to show correlations; assumed none."]
            warnings.warn(self.notes_[0], DataWarning, stacklevel=2)

        if varies.any():
            variance[~varies] = np.median(variance[varies])
            others = np.flatnonzero(~self.support_)
            self.precision_[others, others] = 1 / variance[others]
        self.covariance_ = self.correlation_ * np.outer(np.sqrt(variance), np.sqrt(variance))
        return self

    def get_precision(self) -> Array:
        """Return the inverse of the covariance."""
        check_is_fitted(self)
        return self.precision_

    def mahalanobis(self, X: Any) -> Array:
        """Return each row's squared Mahalanobis distance, over the features that it has."""
        return self._marginals(X)[0]

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows, each over the features that it has."""
        distances, corrections, counts = self._marginals(X_test)
        sign, log_det_precision = np.linalg.slogdet(self.precision_)
        if sign <= 0:
            return -np.inf
        return float(-0.5 * np.mean(distances + corrections - log_det_precision + counts * np.log(2 * np.pi)))

    def _marginals(self, X: Any) -> tuple[Array, Array, Array]:
        """Return each row's ``marginal_terms``, and its count of features."""
        check_is_fitted(self)
        values = validate_data(self, _with_gaps(X), dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        return *marginal_terms(values - self.location_, self.precision_), np.sum(~np.isnan(values), axis=1)
