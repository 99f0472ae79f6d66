"""The first estimate: cleaned eigenvalues on the sample's own eigenvectors."""

from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.decomposition import Decomposition, n_zeros
from corr_pipeline.cleaning.factored import FLOOR, Factored
from corr_pipeline.cleaning.forms import scaled
from corr_pipeline.cleaning.notes import Caution
from corr_pipeline.cleaning.stages.base import Fit, SampleMatrix
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array, Estimate, Estimator, Sample
from corr_pipeline.rescaling import unit_diagonal


def clean_eigenvalues(sample: Sample, estimator: Estimator) -> Estimate:
    """Return the estimator's output, finite, positive, and equal across the null space, whose basis is arbitrary."""
    estimate = estimator(sample)
    notes = list(sample.notes)
    if not np.isfinite(estimate.eigenvalues.sum() + estimate.spectrum.sum()):
        raise CorrPipelineError("The estimator's output is not finite for this data. Use another method or model.")
    eigenvalues = np.maximum(estimate.eigenvalues, sample.resolution)
    if count := n_zeros(sample.eigenvalues):
        eigenvalues[:count] = eigenvalues[:count].mean()
    if n_floored := np.count_nonzero(eigenvalues < FLOOR):
        text = (
            f"The estimate is singular in {n_floored} direction(s). Their eigenvalues were raised to {FLOOR:g} to keep "
            "the matrix definite, and its inverse is unreliable along them. Some series are combinations of others, "
            "`n_samples` is overstated, or the method needs more observations than series."
        )
        notes.append(Caution(text, "Do not invert this matrix. Drop the redundant series, or use the default method."))
    estimate = replace(estimate, eigenvalues=np.maximum(eigenvalues, FLOOR), notes=(*notes, *estimate.notes))
    share = sample.identity_share
    return estimate.mapped(lambda array: share + (1 - share) * array) if share else estimate


def first_estimate(sample: Sample, estimator: Estimator) -> Fit[Factored]:
    """Return V diag(ξ) V' for the sample's eigenvectors V and cleaned eigenvalues ξ, rescaled to a unit diagonal."""
    assert sample.vectors is not None
    values = sample.eigenvalues if sample.given_eigenvalues is None else sample.given_eigenvalues
    before = SampleMatrix(Decomposition(values, sample.vectors))
    estimate = clean_eigenvalues(sample, estimator)
    matrix = Factored.correlation(before.decomposition, estimate.eigenvalues)
    fit = Fit(before, estimate, matrix, steps=(*_observed_steps(sample), "eigenvalues"))
    if sample.forecast:  # its variances are as much an estimate as its correlations
        fit = replace(fit, inflation=before.sample_correlation().scale / matrix.scale)
    if sample.filling is None or (lacking := sample.filling.lacking) is None:
        return fit
    widening = max(sample.filling.shared, 1 / 25) ** -0.5
    return (_with_variances if lacking.ndim == 1 else _with_covariance)(fit, lacking, widening)


def _observed_steps(sample: Sample) -> list[str]:
    """Name what was found in the rows, and allowed for."""
    found = {"memory": sample.dependence.inflation > 1, "gaps": sample.filling, "tails": not sample.gaussian}
    return [name for name, is_found in found.items() if is_found]


def _with_variances(fit: Fit[Factored], lacking: Array, widening: float) -> Fit[Factored]:
    """Add the N variances that filled gaps lack to both the sample and the cleaned matrix."""
    decomposition = fit.before.decomposition
    eigenvalues = fit.estimate.eigenvalues
    matrix = Factored.correlation(decomposition, eigenvalues, lacking)
    estimate = replace(_moved(fit.estimate, matrix.variances(), widening), eigenvalues=eigenvalues)
    return replace(fit, before=SampleMatrix(decomposition, lacking), estimate=estimate, matrix=matrix)


def _with_covariance(fit: Fit[Factored], lacking: Array, widening: float) -> Fit[Factored]:
    """The same for their N x N covariance, which gives both matrices new eigenvectors."""
    sample = fit.before.sample_correlation().dense() + lacking
    cleaned = scaled(fit.matrix.dense(), np.ones(len(lacking)) * fit.inflation) + lacking
    correlation = unit_diagonal(cleaned)
    values, vectors = np.linalg.eigh(unit_diagonal(sample))
    decomposition = Decomposition(np.maximum(values, FLOOR), vectors)
    return replace(
        fit,
        before=SampleMatrix(decomposition),
        estimate=_moved(fit.estimate, np.maximum(decomposition.variances(correlation), FLOOR), widening),
        matrix=Factored.of_matrix(correlation),
        inflation=np.sqrt(np.diag(cleaned) / np.diag(sample)),
    )


def _moved(estimate: Estimate, eigenvalues: Array, widening: float) -> Estimate:
    """Carry the spectrum and its band over to new eigenvalues, in proportion, and widen the band."""
    ratio = np.sort(eigenvalues) / np.sort(estimate.eigenvalues)
    ratio /= np.mean(estimate.spectrum * ratio)
    spectrum = np.maximum(estimate.spectrum, FLOOR)
    low, high = (
        None if edge is None else np.sort(spectrum * ratio * (edge / spectrum) ** widening)
        for edge in (estimate.spectrum_low, estimate.spectrum_high)
    )
    return Estimate(eigenvalues, np.sort(spectrum * ratio), low, high, estimate.notes)
