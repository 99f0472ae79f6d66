"""From the eigenvalues of a user's matrix to a ``Sample``."""

from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.decomposition import rounding_level
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observe.sample import counted_by_rank
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array, Dependence, Sample

_LARGEST_IDENTITY_SHARE = 0.4  # Kendall's matrix is about two thirds of a sample matrix plus a third of the identity


def _identity_share(values: Array, nulls: int, n_samples: int, notes: Notes) -> float:
    """The level at which the eigenvalues stand that a Pearson matrix of so few rows would have at zero."""
    if values[:nulls].sum() <= 0.02 * len(values):
        return 0.0
    if (share := float(values[:nulls].mean())) > _LARGEST_IDENTITY_SHARE or share > 0.5 * values[nulls:].mean():
        raise CorrPipelineError(
            f"With n_samples = {n_samples}, at most {n_samples - 1} of the {len(values)} eigenvalues can be above "
            "zero, and more are. Check `n_samples`, and that this is a sample matrix, not a cleaned one."
        )
    notes.warn(
        f"The matrix has more rank than a Pearson matrix of {n_samples} observations can, as Kendall, polychoric and "
        "pairwise matrices do. It was cleaned as one of those. If it is a Pearson matrix, n_samples is too low.",
        "Check the number of observations that you gave.",
    )
    return share


def sample_of_spectrum(
    values: Array, n_samples: int, dependence: Dependence, notes: Notes, vectors: Array | None = None
) -> Sample:
    """Mend N ascending eigenvalues of mean one to what a sample of that many observations can have."""
    given = Sample(values, n_samples, dependence=dependence, vectors=vectors, given_eigenvalues=values)
    nulls = given.n_nulls
    share = _identity_share(values, nulls, n_samples, notes)
    resolution = max(-float(values[0]), 0)
    if resolution > 1e-7 and resolution > rounding_level(values):
        notes.warn(
            f"The matrix is not positive definite (least eigenvalue {values[0]:.2g}), as rounding or pairwise "
            f"estimates cause. No cleaned eigenvalue was let below {resolution:.2g}.",
            "If you have the observations, clean those instead of their matrix.",
        )
    elif nulls and not share and values[nulls - 1] > 1e-6:
        notes.add(f"Set the {nulls} least eigenvalues to zero, as they must be with {n_samples} observations.")
    # Mirrored, negative eigenvalues look like a sample's least ones. Clipped, they would pile up like a real cluster.
    values = np.concatenate([np.zeros(nulls), np.sort(np.abs(values[nulls:] - share))])
    values *= len(values) / values.sum()
    return counted_by_rank(replace(given, eigenvalues=values, identity_share=share, resolution=resolution))
