"""Which correlations differ between two sets of groups.

Cleaning shrinks a short sample more than a long one, so the test uses sample correlations: Fisher's z, less its bias.
It is Welch's t test with groups as the units, each weighted by its precision. A pair's variance between groups is
moderated by those of all pairs (Smyth 2004), which gives small sets their power. A set of one group has no such
variance, and stands for itself with its sampling variance.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from corr_pipeline.estimators.base import Array
from corr_pipeline.groups.cohort import Cohort

_LARGEST = 1 - 1e-9  # correlation, whose z is still finite


class _Mean(NamedTuple):
    """For each pair: a set's mean z, the variance of that, and the degrees of freedom of this variance."""

    z: Array
    variance: Array
    dof: Array


def differences(cohort: Cohort, first: Sequence[Hashable], second: Sequence[Hashable], fdr: float) -> pd.DataFrame:
    """Return the pairs that pass the procedure of Benjamini and Hochberg, the clearest first."""
    pairs = np.triu_indices(len(cohort.names), 1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a pair that a set lacks is NaN, and is not tested
        one, other = _mean(cohort, first, pairs), _mean(cohort, second, pairs)
        variance = one.variance + other.variance
        dof = variance**2 / (one.variance**2 / one.dof + other.variance**2 / other.dof)
        p = 2 * scipy.special.stdtr(dof, -np.abs(one.z - other.z) / np.sqrt(variance))
    tested = np.flatnonzero(np.isfinite(p))
    tested = tested[np.argsort(p[tested], kind="stable")]
    first_ends, second_ends = (cohort.names[ends[tested]].to_flat_index() for ends in pairs)
    difference = np.tanh(one.z[tested]) - np.tanh(other.z[tested])
    q_values = scipy.stats.false_discovery_control(p[tested])
    table = pd.DataFrame({"first": first_ends, "second": second_ends, "difference": difference, "q_value": q_values})
    return table[table["q_value"] <= fdr]


def _fisher(cohort: Cohort, key: Hashable, pairs: tuple[np.ndarray, ...]) -> tuple[Array, Array, Array]:
    """Return a group's z for each pair, its independent rows less three, and its sampling variance."""
    group = cohort.groups[key]
    measured = group.pairwise or (group.correlation, group.effective_n_samples)
    r, n = (cohort.placed(group, each, np.nan)[pairs] for each in measured)
    r, n = np.clip(r, -_LARGEST, _LARGEST), np.where((n > 4) & np.isfinite(r), n, np.nan)
    variance = cohort.placed(group, group.variance, np.nan)[pairs] / (1 - r**2) ** 2
    return np.arctanh(r) - r / (2 * (n - 1)), n - 3, variance


def _mean(cohort: Cohort, keys: Sequence[Hashable], pairs: tuple[np.ndarray, ...]) -> _Mean:
    z, n, sampling = np.array([_fisher(cohort, key, pairs) for key in keys]).transpose(1, 0, 2)
    known = np.isfinite(z)
    z, weights = np.nan_to_num(z), np.nan_to_num(1 / (1 / n + cohort.spread**2))
    total, count = weights.sum(axis=0), known.sum(axis=0)
    mean = np.sum(weights * z, axis=0) / total
    if len(keys) == 1:  # one pair's fourth moments are noisy, so neither theory nor the typical pair may be undercut
        typical = np.median((sampling * n)[known]) if known.any() else 1
        return _Mean(mean, np.maximum(sampling[0], max(typical, 1) / n[0]), n[0])
    dof = np.where(count > 1, count - 1, np.nan)
    scatter, dof = _moderated(np.sum(weights * (z - mean) ** 2, axis=0) / dof, dof)
    return _Mean(mean, scatter / total, dof)


def _moderated(variances: Array, dof: Array) -> tuple[Array, Array]:
    """Shrink variances towards their common level as far as they agree, and add that to their degrees of freedom."""
    usable = variances > 1e-12
    if usable.sum() < 10:
        return np.maximum(variances, 1e-12), dof
    half = dof[usable] / 2
    logs = np.log(variances[usable]) - scipy.special.digamma(half) + np.log(half)
    excess = np.clip(logs.var(ddof=1) - scipy.special.polygamma(1, half).mean(), 0.05, 1e3)
    gained = scipy.optimize.brentq(lambda x: scipy.special.polygamma(1, x / 2) - excess, 1e-3, 1e3)
    level = np.exp(logs.mean() + scipy.special.digamma(gained / 2) - np.log(gained / 2))
    return (gained * level + dof * variances) / (gained + dof), dof + gained
