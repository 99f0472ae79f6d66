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

from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.uncertainty.pairs import fisher_z
from corr_pipeline.estimators.base import Array
from corr_pipeline.groups.cohort import Cohort
from corr_pipeline.phrases import counted, listed

Ends = tuple[np.ndarray, ...]  # the positions of the first and of the second series of P pairs

_FEWEST_ROWS = 4  # independent Gaussian ones. A correlation that rests on no more is left out of the test.
_TAILS_BY_CHANCE = 2.0  # up to which a pair's tails do not lower its weight, since they vary with its correlation
_FEWEST_TO_MODERATE = 10  # pairs
_TINY = 1e-12


class _Measured(NamedTuple):
    """For each pair: a group's z less its bias, and the pair's rows and tails as in ``Group``. NaN marks none."""

    z: Array
    rows: Array
    tails: Array

    @property
    def is_wild(self) -> np.ndarray:
        """Marks the pairs that have rows enough, but whose correlation a few of those decide."""
        return (self.rows > _FEWEST_ROWS) & (self.rows <= _FEWEST_ROWS * self.tails)


class _Mean(NamedTuple):
    """For each pair: a set's mean z, the variance of that, and the degrees of freedom of this variance."""

    z: Array
    variance: Array
    dof: Array


def differences(
    cohort: Cohort, first: Sequence[Hashable], second: Sequence[Hashable], fdr: float, notes: Notes
) -> pd.DataFrame:
    """Return the pairs that pass the procedure of Benjamini and Hochberg, the clearest first."""
    ends = np.triu_indices(len(cohort.layout), 1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a pair that a set lacks is NaN, and is not tested
        one = _mean_of_set(cohort, first, ends, notes)
        other = _mean_of_set(cohort, second, ends, notes)
        p_values = _welch_p_values(one, other)
    tested = np.flatnonzero(np.isfinite(p_values))
    tested = tested[np.argsort(p_values[tested], kind="stable")]
    names = cohort.layout.names.to_flat_index()
    table = pd.DataFrame(
        {
            "first": names[ends[0][tested]],
            "second": names[ends[1][tested]],
            "difference": np.tanh(one.z[tested]) - np.tanh(other.z[tested]),
            "q_value": scipy.stats.false_discovery_control(p_values[tested]),
        }
    )
    return table[table["q_value"] <= fdr]


def _welch_p_values(one: _Mean, other: _Mean) -> Array:
    variance = one.variance + other.variance
    dof = variance**2 / (one.variance**2 / one.dof + other.variance**2 / other.dof)
    return 2 * scipy.special.stdtr(dof, -np.abs(one.z - other.z) / np.sqrt(variance))


def _mean_of_set(cohort: Cohort, keys: Sequence[Hashable], ends: Ends, notes: Notes) -> _Mean:
    measured = {key: _measured(cohort, key, ends) for key in keys}
    if wild := {key: count for key, each in measured.items() if (count := int(each.is_wild.sum()))}:
        notes.warn(
            f"A few rows decide {counted(sum(wild.values()), 'correlation')} of the groups {listed(wild)}, so those "
            "correlations were left out of the test.",
            "To set bad values aside, clean the groups with `robust=True`.",
        )
    if len(keys) > 1:
        return _mean_of_several(list(measured.values()), cohort.dispersion.spread)
    for caveat in cohort.groups[keys[0]].caveats:  # among several groups, their scatter shows what these do
        notes.warn(f"The false discovery rate does not hold for group {listed(keys)}. {caveat}")
    return _mean_of_one(measured[keys[0]])


def _measured(cohort: Cohort, key: Hashable, ends: Ends) -> _Measured:
    group = cohort.groups[key]
    r, rows, tails = (
        cohort.layout.placed(group, values, np.nan)[ends].astype(float)
        for values in (group.raw, group.pair_rows, group.tails)
    )
    is_usable = rows > _FEWEST_ROWS * np.maximum(tails, 1)
    z = fisher_z(r) - r / (2 * (rows - 1))
    return _Measured(np.where(is_usable, z, np.nan), rows, tails)


def _mean_of_one(group: _Measured) -> _Mean:
    """One pair's fourth moments are noisy, so they may undercut neither theory nor those of the typical pair."""
    known = np.isfinite(group.z)
    typical = float(np.median(group.tails[known])) if known.any() else 1.0
    gaussian_rows = group.rows / np.maximum(group.tails, max(typical, 1))
    return _Mean(group.z, 1 / np.maximum(gaussian_rows - 3, 1), group.rows - 3)


def _mean_of_several(groups: Sequence[_Measured], spread: float) -> _Mean:
    z, rows, tails = np.swapaxes(groups, 0, 1)  # each G x P
    known = np.isfinite(z)
    z = np.where(known, z, 0)
    sampling_variances = 1 / (rows / np.maximum(tails / _TAILS_BY_CHANCE, 1) - 3)
    weights = np.where(known, 1 / (sampling_variances + spread**2), 0)
    total = weights.sum(axis=0)
    mean = np.sum(weights * z, axis=0) / total
    count = known.sum(axis=0)
    dof = np.where(count > 1, count - 1, np.nan)
    scatter, dof = _moderated(np.sum(weights * (z - mean) ** 2, axis=0) / dof, dof)
    return _Mean(mean, scatter / total, dof)


def _moderated(variances: Array, dof: Array) -> tuple[Array, Array]:
    """Shrink variances towards their common level as far as they agree, and add that to their degrees of freedom."""
    usable = variances > _TINY
    if usable.sum() < _FEWEST_TO_MODERATE:
        return np.maximum(variances, _TINY), dof
    half_dof = dof[usable] / 2
    logs = np.log(variances[usable]) - scipy.special.digamma(half_dof) + np.log(half_dof)
    variance_by_chance = scipy.special.polygamma(1, half_dof).mean()
    excess = np.clip(logs.var(ddof=1) - variance_by_chance, 0.05, 1e3)
    prior_dof = scipy.optimize.brentq(lambda x: scipy.special.polygamma(1, x / 2) - excess, 1e-3, 1e3)
    level = np.exp(logs.mean() + scipy.special.digamma(prior_dof / 2) - np.log(prior_dof / 2))
    return (prior_dof * level + dof * variances) / (prior_dof + dof), dof + prior_dof
