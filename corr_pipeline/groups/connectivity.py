"""The scikit-learn transformer from subjects' time series to their connectivity matrices."""

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from corr_pipeline.api import Model, warn_of
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.inputs.arrays import as_table
from corr_pipeline.cleaning.notes import Notes, cautions
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.groups.cohort import Cohort
from corr_pipeline.groups.inputs import group_inputs, has_entry_for_each
from corr_pipeline.groups.result import outliers_of
from corr_pipeline.groups.steps import finish_groups, note_for_groups, observe_groups
from corr_pipeline.groups.tangent import from_tangent, mean_whitening, to_tangent
from corr_pipeline.groups.vectors import from_vectors, standard_residuals, subjects_design, to_vectors
from corr_pipeline.phrases import listed

_KINDS = ("covariance", "correlation", "partial correlation", "precision", "tangent")
_OPTIONS_OF_CLEAN = ("method", "eigenvectors", "row_order", "variances", "robust")

Subjects = Iterable[ArrayLike]


@dataclass(eq=False, repr=False)
class CohortConnectivity(TransformerMixin, BaseEstimator):
    """Stands in for nilearn's ``ConnectivityMeasure``, and cleans each subject with the fitted cohort as its prior.

    A subject is an array or DataFrame of shape (n_samples, n_features), of any length. Its result depends on the fitted
    subjects and on itself alone, so nothing leaks in cross-validation. A fitted subject is left out of its own prior.
    A region that ``clean`` drops keeps its place, uncorrelated with the rest and with the variance usual in the cohort.

    The cleaning is that of ``clean_groups``. The tangent space is that of Varoquaux et al. (2010).

    Args:
        kind: "covariance", "correlation", "partial correlation", "precision" or "tangent".
        vectorize: return each matrix's lower triangle, with the diagonal divided by √2, as nilearn does.
        discard_diagonal: leave the diagonal out of that vector.
        standardize: in nilearn, it scales the signals for the kind "correlation" alone. Cleaned correlations do not
            depend on units, so here both values give the same.
        method, model, eigenvectors, row_order, variances, robust, n_jobs: as in ``clean_groups``.

    Attributes:
        mean_: the fitted subjects' mean matrix. For "tangent" it is the geometric mean of their covariances.
        whitening_: for "tangent", the inverse square root of that, and otherwise None.
        odd_: the positions of the fitted subjects that are unlike the others, and have no part in the prior.
        outliers_: the fitted subjects' values that ``robust=True`` set aside, as in ``CleanedGroups.outliers``.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> subjects = np.random.default_rng(0).standard_normal((6, 40, 5))
        >>> measure = cp.CohortConnectivity("tangent", vectorize=True).fit(subjects[:4])
        >>> measure.transform(subjects[4:]).shape
        (2, 15)
    """

    kind: str = "covariance"
    vectorize: bool = False
    discard_diagonal: bool = False
    _: KW_ONLY
    standardize: bool = True
    method: str = "dae"
    model: Model = None
    eigenvectors: str = "auto"
    row_order: str = "auto"
    variances: str = "clean"
    robust: bool = False
    n_jobs: int | None = None

    def fit(self, X: Subjects, y: object = None, confounds: Any = None) -> Self:
        """Learn the prior from a list of subjects. ``y`` is ignored, and ``confounds`` are as in ``transform``.

        Returns:
            The fitted transformer.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> subjects = np.random.default_rng(0).standard_normal((3, 40, 5))
            >>> cp.CohortConnectivity().fit(subjects).mean_.shape
            (5, 5)
        """
        self._run(X, confounds, fit=True)
        return self

    def fit_transform(self, X: Subjects, y: object = None, confounds: Any = None) -> Array:
        """Fit the transformer and transform the same subjects, at half the cost of the two calls.

        Returns:
            The subjects' features, as from ``transform``.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> subjects = np.random.default_rng(0).standard_normal((3, 40, 5))
            >>> cp.CohortConnectivity("correlation", vectorize=True).fit_transform(subjects).shape
            (3, 15)
        """
        return self._run(X, confounds, fit=True)

    def transform(self, X: Subjects, confounds: Any = None) -> Array:
        """Clean each subject with the fitted cohort as its prior.

        Args:
            X: a list of subjects.
            confounds: as in nilearn, a row for each subject, such as its age. Each vectorized feature is then freed of
                those and of a linear trend over the given subjects, and is scaled to unit variance. A list with a table
                for each subject, such as its head motion, is instead regressed out of that subject's time series.

        Returns:
            An array of shape (n_subjects, n_features, n_features), or a row for each subject if vectorized.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> subjects = np.random.default_rng(0).standard_normal((3, 40, 5))
            >>> cp.CohortConnectivity().fit(subjects[:2]).transform(subjects[2:]).shape
            (1, 5, 5)
        """
        check_is_fitted(self)
        return self._run(X, confounds, fit=False)

    def inverse_transform(self, X: ArrayLike, diagonal: ArrayLike | None = None) -> Array:
        """Turn features back into matrices.

        Args:
            X: what ``transform`` gave.
            diagonal: a discarded diagonal, divided by √2 as in the vector. That of correlations need not be given.

        Returns:
            An array of shape (n_subjects, n_features, n_features). For "tangent" these are the covariances.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> subjects = np.random.default_rng(0).standard_normal((3, 40, 5))
            >>> measure = cp.CohortConnectivity("tangent", vectorize=True)
            >>> measure.inverse_transform(measure.fit_transform(subjects)).shape
            (3, 5, 5)
        """
        check_is_fitted(self)
        matrices = np.array(X, dtype=float)
        if self.vectorize:
            matrices = from_vectors(matrices, len(self.mean_), self._discarded(diagonal))
        return matrices if self.whitening_ is None else from_tangent(matrices, self.whitening_)

    def _discarded(self, diagonal: ArrayLike | None) -> Array | float | None:
        if not self.discard_diagonal:
            return None
        if diagonal is not None:
            return np.asarray(diagonal, dtype=float)
        if "correlation" not in self.kind:
            raise CorrPipelineError("The diagonal was discarded, so `diagonal` must be given.")
        return 1 / np.sqrt(2)

    def _run(self, X: Any, confounds: Any, fit: bool) -> Array:
        if self.kind not in _KINDS:
            raise CorrPipelineError(f"`kind` is one of {listed(_KINDS)}, not {self.kind!r}.")
        subjects = [X] if getattr(X, "ndim", 0) == 2 else list(X)
        design = None
        if confounds is not None and not has_entry_for_each(confounds, subjects):
            if not self.vectorize:
                raise CorrPipelineError("`confounds` with a row for each subject need `vectorize=True`.")
            design = subjects_design(confounds, len(subjects))
        results = self._cleaned(subjects, confounds if design is None else None, fit)
        usual_scale = self._usual_scale()
        matrices = np.array([self._matrix(result, usual_scale) for result in results.values()])
        if fit:
            self._fit_mean(matrices)
        if self.whitening_ is not None:
            matrices = to_tangent(matrices, self.whitening_)
        if not self.vectorize:
            return matrices
        vectors = to_vectors(matrices, self.discard_diagonal)
        return vectors if design is None else standard_residuals(vectors, design)

    def _cleaned(self, subjects: list[Any], confounds: Any, fit: bool) -> dict[Hashable, Cleaned]:
        """Clean the subjects. If ``fit``, they become the cohort first."""
        notes = Notes()
        inputs = group_inputs(subjects, None, confounds, None, notes)
        regions = _regions(subjects[0]) if fit else self._regions
        for position, subject in enumerate(subjects):
            if _regions(subject) != regions:
                raise CorrPipelineError(f"Subject {position} does not have the columns of the first fitted subject.")
        options = {name: getattr(self, name) for name in _OPTIONS_OF_CLEAN}
        options["model"] = self.model if fit else self._cohort.choices.weights
        observed = observe_groups(inputs, options, self.n_jobs, notes)
        for key, fault in observed.dropped.items():  # a missing matrix would shift the rest against their labels
            raise CorrPipelineError(f"Subject {key} cannot be cleaned. {fault}")
        cohort = Cohort.of(observed.groups, observed.choices) if fit else self._cohort
        results = finish_groups(observed, cohort, self.n_jobs)
        if fit:
            self._regions: list[Hashable] = regions
            self._cohort: Cohort = cohort
            self.odd_ = list(cohort.dispersion.odd)
            self.outliers_ = outliers_of(results)
        note_for_groups({key: cautions(result.notes) for key, result in results.items()}, notes)
        warn_of(notes.lines)
        return results

    def _fit_mean(self, matrices: Array) -> None:
        self.whitening_: Array | None = None
        self.mean_: Array = matrices.mean(axis=0)
        if self.kind == "tangent":
            self.whitening_ = mean_whitening(matrices)
            self.mean_ = from_tangent(np.zeros_like(self.mean_), self.whitening_)

    def _usual_scale(self) -> Array:
        """Return each region's standard deviation in the cohort. One that no subject has gets the median."""
        known = dict(zip(map(str, self._cohort.layout.names), self._cohort.scale(), strict=True))
        scale = np.array([known.get(str(region), np.nan) for region in self._regions])
        return np.where(np.isnan(scale), np.nanmedian(scale), scale)

    def _matrix(self, result: Cleaned, usual_scale: Array) -> Array:
        """Return a subject's matrix of this kind, with the regions that were dropped back in their places."""
        name = "covariance" if self.kind == "tangent" else self.kind.replace(" ", "_")
        gain = np.median(result.scale / usual_scale[result.kept])
        exponent = {"covariance": 2, "precision": -2}.get(name, 0)
        matrix = np.diag((gain * usual_scale) ** exponent)
        matrix[np.ix_(result.kept, result.kept)] = getattr(result, name)
        return matrix

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "variances" not in state:
            from corr_pipeline.legacy.cohorts import connectivity_state

            state = connectivity_state(state)
        super().__setstate__(state)


def _regions(subject: ArrayLike) -> list[Hashable]:
    values, _, labels = as_table(subject)
    return list(range(values.shape[1]) if labels is None else labels)
