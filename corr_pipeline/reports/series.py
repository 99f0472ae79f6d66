"""Some of a result's series, by their positions among the kept ones. No N x N array is built for a large N."""

import numpy as np

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.estimators.base import Array

MOST_COMPARED = 2000  # series; of more, this many are taken, evenly spaced


def evenly_spaced(n_features: int, most: int) -> np.ndarray:
    """Return the positions of all series, or of ``most`` of them if there are more."""
    return np.unique(np.linspace(0, n_features - 1, most).round().astype(int))


def series_keys(cleaned: Cleaned, positions: np.ndarray) -> list[object]:
    """Return what the result's methods know some series by: their labels, or their positions in the input."""
    return (cleaned.kept if cleaned.labels is None else cleaned.labels)[positions].tolist()


def series_names(cleaned: Cleaned, positions: np.ndarray) -> list[str]:
    return [str(key) for key in series_keys(cleaned, positions)]


def cleaned_block(cleaned: Cleaned, positions: np.ndarray) -> Array:
    """Return the cleaned correlations among some series."""
    if len(cleaned.kept) <= MOST_COMPARED:  # which also serves labels that cannot be asked for, such as NaN or True
        return np.asarray(cleaned.correlation)[np.ix_(positions, positions)]
    return np.asarray(cleaned.correlation_of(series_keys(cleaned, positions)))


def sample_block(cleaned: Cleaned, positions: np.ndarray) -> Array:
    """Return the sample's correlations among some series."""
    return np.asarray(cleaned.sample_correlation_of(series_keys(cleaned, positions)))
