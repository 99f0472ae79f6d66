"""The frozen values behind a result. The package's own code passes these around, and users get a view of them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

from corr_pipeline.cleaning.factor_count import count_factors
from corr_pipeline.cleaning.forms import Matrix
from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observe.rows import Observed
from corr_pipeline.cleaning.once import Once
from corr_pipeline.cleaning.runner import run_stages
from corr_pipeline.cleaning.stages.base import Config, Fit
from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.estimators import intervals
from corr_pipeline.estimators.base import Array, Estimate, Sample

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Spectrum:
    """What is behind a ``CleanedSpectrum``. Each array may be a stack, with the N eigenvalues along its last axis."""

    estimate: Estimate
    sample_eigenvalues: Array
    n_samples: int
    effective_n_samples: float
    method: str
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Estimation:
    """What is behind a ``Cleaned``, whose properties describe the fields that are not listed here.

    It shares no array with the caller, and nothing writes to its own.

    Attributes:
        series: which of the input's series were kept.
        deviations: the ``scale``, which is cleaned when it is first asked for.
        first: the first estimate, which gives the sample matrix and the spectrum.
        final: the fit after all stages, which run when it is first asked for.
        sample: what intervals are computed from, or None once the rows have been left behind.
        interval_network: the tensors that give the intervals, or None for a method or model without them.
        row_order: how tests of single pairs read the order of the rows. It is "none" if the caller stated their count.
        pair_rows: for a sample without rows, the N x N effective rows of its entries, if they differ.
        reliability: for rated items, the N shares of their latent variances that the answers hold.
        caveats: the known reasons why the error rate of a test does not hold.
    """

    series: Columns
    n_samples: int
    effective_n_samples: float
    method: str
    location: Array
    deviations: Once[Array]
    notes: tuple[str, ...]
    first: Fit[Matrix]
    final: Once[Fit[Matrix]]
    n_factors: Once[int]
    sample: Sample | None = None
    interval_network: dict[str, Array] | None = None
    horizon: int | None = None
    outliers: "pd.DataFrame | None" = None
    row_order: str = "auto"
    pair_rows: Array | None = None
    reliability: Array | None = None
    caveats: tuple[str, ...] = ()

    @property
    def scale(self) -> Array:
        return self.deviations.get()

    @property
    def fit(self) -> Fit[Matrix]:
        return self.final.get()

    @property
    def spectrum(self) -> Spectrum:
        return Spectrum(
            estimate=self.first.estimate,
            sample_eigenvalues=self.first.before.decomposition.eigenvalues,
            n_samples=self.n_samples,
            effective_n_samples=self.effective_n_samples,
            method=self.method,
            notes=self.notes,
        )

    @property
    def has_rows(self) -> bool:
        return self.sample is not None and self.sample.observations is not None

    def noting(self, *notes: str, first: bool = False) -> Self:
        """Return the same with more notes, after its own or ``first``."""
        lines = (*notes, *self.notes) if first else (*self.notes, *notes)
        return replace(self, notes=tuple(dict.fromkeys(lines)))

    def without_rows(self) -> Self:
        """Do all the work that needs the rows, and leave them behind."""
        return replace(
            self,
            deviations=Once.of(self.scale),
            final=Once.of(self.fit),
            n_factors=Once.of(self.n_factors.get()),
            sample=None if self.has_rows else self.sample,
            interval_network=None if self.has_rows else self.interval_network,
        )


def estimate(observed: Observed, series: Columns, n_samples: int, config: Config) -> Estimation:
    """Make the first estimate from T = ``n_samples`` rows, and leave the later stages until they are asked for."""
    sample = observed.sample
    weights = config.weights
    first = first_estimate(sample, config.estimator)
    notes = Notes([*first.estimate.notes])
    if sample.n_features == 1:
        notes.add("There is only one series, so there is no correlation to clean.")
    elif n_samples <= sample.n_features:
        notes.add(f"With {n_samples} observations of {sample.n_features} series, the sample matrix is singular.")
    has_intervals = weights is not None and weights.has_network(intervals.NAME)
    return Estimation(
        series=series,
        n_samples=n_samples,
        effective_n_samples=sample.n_samples_per_pair,
        method=config.method,
        location=observed.location,
        deviations=Once.of(observed.scale * first.inflation),
        notes=tuple(notes.lines),
        first=first,
        final=Once(partial(run_stages, sample, first, config)),
        n_factors=Once(partial(count_factors, sample)),
        sample=sample,
        interval_network=weights.network(intervals.NAME) if weights and has_intervals else None,
    )
