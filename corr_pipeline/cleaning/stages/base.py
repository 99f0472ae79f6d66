"""What every stage takes and gives. A stage is a function ``(sample, fit, config) -> fit``, and sees nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar, cast

from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.forms import Matrix
from corr_pipeline.cleaning.inputs.prior import Prior
from corr_pipeline.estimators import estimator
from corr_pipeline.estimators.base import Array, Estimate, Estimator, Sample
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.recipe import Recipe

Form = TypeVar("Form", bound=Matrix, covariant=True)


@dataclass(frozen=True)
class SampleMatrix:
    """The matrix before cleaning. ``extra`` is each series' own variance beyond the decomposition, over its share."""

    decomposition: Decomposition
    extra: Array | float = 0.0

    def sample_correlation(self) -> Factored:
        return Factored.correlation(self.decomposition, self.decomposition.eigenvalues, self.extra)


@dataclass(frozen=True)
class Fit(Generic[Form]):
    """An estimate, as the first step made it or as a later stage left it.

    Attributes:
        before: the sample matrix.
        estimate: the cleaned eigenvalues that go with its eigenvectors, and the spectrum.
        matrix: the cleaned correlation matrix.
        inflation: the N standard deviations of the cleaned covariance, over the sample's.
        steps: the names of those that have acted, in order.
        notes: what became of a prior. With one, the stages run before the call returns, so the user is told.
        prior_share: how much of the matrix is owed to a prior, from 0 to 1.
    """

    before: SampleMatrix
    estimate: Estimate
    matrix: Form
    inflation: Array | float = 1.0
    steps: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    prior_share: float = 0.0

    def after(self, matrix: Matrix, *steps: str) -> "Fit[Matrix]":
        """Return the fit with the matrix that these steps made of it."""
        return replace(cast("Fit[Matrix]", self), matrix=matrix, steps=(*self.steps, *steps))

    def noting(self, *notes: str) -> "Fit[Form]":
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True)
class Config:
    """How to clean a sample.

    Attributes:
        recipe: the stages that run, and their constants.
        method: the name of the estimator of the eigenvalues.
        weights: the networks, or None for a classical method.
        prior: a matrix from other rows, already matched to the sample's series.
        n_jobs: how many patches of a wide table are cleaned at once.
    """

    recipe: Recipe
    method: str
    weights: Weights | None
    prior: Prior | None = None
    n_jobs: int | None = None

    @property
    def estimator(self) -> Estimator:
        """The function that cleans the eigenvalues."""
        return estimator(self.method, self.weights)


Stage = Callable[[Sample, Fit[Matrix], Config], Fit[Matrix]]
