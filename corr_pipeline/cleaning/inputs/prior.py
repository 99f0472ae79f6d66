"""Checking a prior matrix, and matching its series to those of the data."""

from typing import Any, NamedTuple

import numpy as np

from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.inputs.matrix import check_matrix
from corr_pipeline.cleaning.notes import Notes, names
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import check_matrix_size
from corr_pipeline.rescaling import unit_diagonal

_ROUNDING = 0.01  # times √N: rounding to two decimals lowers an eigenvalue by a little over half of this


class Prior(NamedTuple):
    """What is known of M series from elsewhere.

    Attributes:
        correlation: M x M, and positive semi-definite.
        positions: those of its series among the sample's N.
        sample: the M x M raw matrix that it was cleaned from, if that is known.
        n_samples: the most independent rows that the raw matrix may be worth.
    """

    correlation: Array
    positions: np.ndarray
    sample: Array | None = None
    n_samples: float = np.inf


def match_prior(given: Any, columns: Columns, notes: Notes) -> Prior:
    """Return the part of a correlation or covariance matrix, or of a ``Cleaned``, that is about these series."""
    check_matrix_size(len(columns.kept))  # the mixture is a whole matrix, however few series the prior has
    if is_result := hasattr(type(given), "sample_correlation"):
        theirs = Columns(given.labels, given.kept, given.dropped)
    else:
        try:
            checked = check_matrix(given, Notes())
        except CorrPipelineError as error:
            raise CorrPipelineError(f"The prior is no correlation or covariance matrix. {error}") from None
        theirs = checked.columns
    found = _positions_in(theirs, columns)
    if (covered := np.flatnonzero(found >= 0)).size < min(2, len(found)):
        raise CorrPipelineError(
            f"The prior shares {'only one label' if covered.size else 'no label'} with the data. It has "
            f"{names(theirs.names, range(len(theirs.kept)), 3)}, and the data has "
            f"{names(columns.names, range(len(found)), 3)}."
        )
    if (lacking := np.flatnonzero(found < 0)).size:
        notes.add(
            f"The prior lacks {lacking.size:,} series: {names(columns.names, lacking, 8)}. "
            "They gain from it only through their links to the others."
        )
    if is_result:
        series = theirs.names[found[covered]]
        sample = np.asarray(given.sample_correlation_of(series))
        n_samples = np.inf if "gaps" in given.stages else given.n_samples  # filled gaps hide noise
        return Prior(np.asarray(given.correlation_of(series)), covered, sample, n_samples)
    return Prior(_semi_definite(checked.correlation[np.ix_(found[covered], found[covered])]), covered)


def _positions_in(prior: Columns, data: Columns) -> np.ndarray:
    """Return where each of the data's kept series is among the prior's, or −1. Without labels, positions match."""
    theirs = prior.labels
    ours = data.labels
    if theirs is None or ours is None:
        n_theirs, n_ours = (len(each.kept) + len(each.dropped) for each in (prior, data))
        if n_theirs != n_ours:
            raise CorrPipelineError(
                f"The prior has {n_theirs:,} series and the data {n_ours:,}. To match them by label, give both as "
                "DataFrames."
            )
        theirs = prior.kept
        ours = data.kept
    places = {str(label): place for place, label in enumerate(theirs)}  # a file gives the label 7 back as "7"
    return np.array([places.get(str(label), -1) for label in ours])


def _semi_definite(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * np.sqrt(len(values)):
        raise CorrPipelineError(
            f"The prior is no valid correlation matrix: it is not positive semi-definite (least eigenvalue "
            f"{values[0]:.2g}). Clean it first, with clean_matrix or the clean command."
        )
    if values[0] >= 0:
        return matrix
    root = vectors * np.sqrt(np.maximum(values, 0))
    return unit_diagonal(root @ root.T)
