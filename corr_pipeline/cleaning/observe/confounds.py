"""Regressing confounds out of the series."""

from dataclasses import replace

import numpy as np

from corr_pipeline.estimators.base import Array, Dependence


def without_confounds(values: Array, confounds: Array, weights: Array) -> Array:
    """Return T x N values less their weighted regression on T x K confounds. Gaps stay, and so do the means."""
    centred = confounds - np.average(confounds, axis=0, weights=weights)
    design = np.c_[np.ones(len(values)), centred / (np.abs(centred).max(axis=0) + 1e-300)]
    gaps, residuals = np.isnan(values), values.copy()
    patterns: dict[bytes, list[int]] = {}
    for column, mask in enumerate(gaps.T):
        patterns.setdefault(mask.tobytes(), []).append(column)
    for columns in patterns.values():
        seen = ~gaps[:, columns[0]]
        cells = np.ix_(seen, np.array(columns))
        root = np.sqrt(weights[seen])[:, None]
        fitted = design[seen] @ np.linalg.lstsq(design[seen] * root, values[cells] * root)[0]
        residuals[cells] -= fitted - np.average(fitted, axis=0, weights=weights[seen])
    return residuals


def less_confounds(dependence: Dependence, n_samples: int, n_confounds: int) -> Dependence:
    """Count one row less for each confound. Slow rows lose at most half: their spectrum shows some of the loss."""
    count = n_samples / dependence.inflation
    left = max(count - n_confounds, count / 2 if dependence.order == "serial" else 3)
    order = "none" if dependence.order == "grouped" else dependence.order
    return replace(dependence, inflation=n_samples / left, order=order)
