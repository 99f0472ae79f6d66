"""The scikit-learn transformer from subjects' time series to their connectivity matrices."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from corr_pipeline.api import Model, warn_of
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.inputs.arrays import as_table
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.groups.cohort import Cohort
from corr_pipeline.groups.steps import finish_groups, note_for_groups, start_groups
from corr_pipeline.phrases import listed

_KINDS = ("covariance", "correlation", "partial correlation", "precision", "tangent")


@dataclass(eq=False, repr=False)
class CohortConnectivity(TransformerMixin, BaseEstimator):
    """Stands in for nilearn's ``ConnectivityMeasure``, and cleans each subject with the fitted cohort as its prior.

    A subject is an array or DataFrame of shape (n_samples, n_features), of any length. Its result depends on the fitted
    subjects and on itself alone, so nothing leaks in cross-validation. A fitted subject is left out of its own prior.
    A region that ``clean`` drops keeps its place, uncorrelated with the rest and with their median variance.

    Args:
        kind: "covariance", "correlation", "partial correlation", "precision" or "tangent".
        vectorize: return each matrix's lower triangle, with the diagonal divided by √2, as nilearn does.
        discard_diagonal: leave the diagonal out of that vector.
        method, model, eigenvectors, n_jobs: as in ``clean_groups``.

    Attributes:
        mean_: the fitted subjects' mean matrix. For "tangent" it is the geometric mean of their covariances.
        whitening_: for "tangent", the inverse square root of that, and otherwise None.
        odd_: the positions of the fitted subjects that are unlike the others, and have no part in the prior.
    """

    kind: str = "covariance"
    vectorize: bool = False
    discard_diagonal: bool = False
    _: KW_ONLY
    method: str = "dae"
    model: Model = None
    eigenvectors: str = "auto"
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the prior from a list of subjects. ``y`` is ignored."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """Return what ``fit(X).transform(X)`` does, at half the cost."""
        matrices = self._matrices(X, fit=True)
        self.mean_ = geometric_mean_matrix(matrices) if self.kind == "tangent" else matrices.mean(axis=0)
        self.whitening_ = on_eigenvalues(lambda x: x**-0.5, self.mean_) if self.kind == "tangent" else None
        return self._features(matrices)

    def transform(self, X: Any) -> Array:
        """Return an array of shape (n_subjects, n_features, n_features), or a row for each subject if vectorized."""
        check_is_fitted(self)
        return self._features(self._matrices(X, fit=False))

    def inverse_transform(self, X: Any, diagonal: Any = None) -> Array:
        """Return the matrices behind features, which for "tangent" are covariances.

        A discarded ``diagonal`` must be given, divided by √2 as in the vector, unless it is that of correlations.
        """
        check_is_fitted(self)
        matrices, size = np.array(X, dtype=float), len(self.mean_)
        if self.vectorize:
            if self.discard_diagonal and diagonal is None and "correlation" not in self.kind:
                raise CorrPipelineError("The diagonal was discarded, so it must be given.")
            vectors, matrices = matrices, np.zeros((len(matrices), size, size))
            matrices[:, range(size), range(size)] = 0.5**0.5 if diagonal is None else diagonal
            rows, columns = np.tril_indices(size, -int(self.discard_diagonal))
            matrices[:, rows, columns] = matrices[:, columns, rows] = vectors
            matrices[:, range(size), range(size)] *= np.sqrt(2)
        if self.whitening_ is None:
            return matrices
        root = np.linalg.inv(self.whitening_)
        return root @ on_eigenvalues(np.exp, matrices) @ root

    def _matrices(self, X: Any, fit: bool) -> Array:
        if self.kind not in _KINDS:
            raise CorrPipelineError(f"kind is one of {listed(_KINDS)}, not {self.kind!r}.")
        subjects, notes = dict(enumerate([X] if getattr(X, "ndim", 0) == 2 else X)), Notes()
        for position, (values, _, labels) in enumerate(map(as_table, subjects.values())):
            regions = range(values.shape[1]) if labels is None else list(labels)
            if fit and not position:
                self._regions = regions
            if regions != self._regions:
                raise CorrPipelineError(f"Subject {position} does not have the columns of the first fitted subject.")
        model = self.model if fit else self._cohort.choices.weights
        options = {"method": self.method, "model": model, "eigenvectors": self.eigenvectors}
        started, dropped, choices = start_groups(subjects, options, self.n_jobs, notes)
        for position, fault in dropped.items():  # a missing matrix would shift the rest against their labels
            raise CorrPipelineError(f"Subject {position} cannot be cleaned. {fault}")
        if fit:
            self._cohort: Cohort = Cohort({key: group for key, (_, group) in started.items()}, choices)
            self.odd_ = list(self._cohort.odd)
        results = finish_groups(list(started.values()), self._cohort, self.n_jobs)
        note_for_groups(dict(enumerate(result.notes for result in results)), notes)
        warn_of(notes.lines)
        return np.array([self._matrix(result) for result in results])

    def _matrix(self, result: Cleaned) -> Array:
        name = "covariance" if self.kind == "tangent" else self.kind.replace(" ", "_")
        variance = np.median(result.scale**2)
        matrix = np.eye(len(self._regions)) * {"covariance": variance, "precision": 1 / variance}.get(name, 1)
        matrix[np.ix_(result.kept, result.kept)] = getattr(result, name)
        return matrix

    def _features(self, matrices: Array) -> Array:
        if self.whitening_ is not None:
            matrices = on_eigenvalues(np.log, self.whitening_ @ matrices @ self.whitening_)
        if not self.vectorize:
            return matrices
        rows, columns = np.tril_indices(matrices.shape[1], -int(self.discard_diagonal))
        return matrices[:, rows, columns] / np.where(rows == columns, np.sqrt(2), 1)


def on_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def geometric_mean_matrix(matrices: Array) -> Array:
    """Return the M for which the logarithms of M^(−1/2) C M^(−1/2) have a mean of zero, by gradient descent."""
    mean, step, last = matrices.mean(axis=0), 1.0, np.inf
    for _ in range(30):
        root, inverse = on_eigenvalues(np.sqrt, mean), on_eigenvalues(lambda x: x**-0.5, mean)
        gradient = on_eigenvalues(np.log, inverse @ matrices @ inverse).mean(axis=0)
        if (size := float(np.abs(gradient).max())) < 1e-6:
            break
        step, last = step / 2 if size > last else step, size
        mean = root @ on_eigenvalues(np.exp, step * gradient) @ root
    return mean
