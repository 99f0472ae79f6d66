"""Pooling groups: the matrix of all of them, or of all but one."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.matrix import GivenMatrix
from corr_pipeline.cleaning.matrices import clean_checked_matrix
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.estimators.base import Array
from corr_pipeline.groups.dispersion import Dispersion, measure_dispersion
from corr_pipeline.groups.group import Group
from corr_pipeline.groups.layout import Layout
from corr_pipeline.groups.neighbours import Neighbours, telling_series
from corr_pipeline.phrases import listed
from corr_pipeline.rescaling import unit_diagonal

_MANY_GROUPS = 20  # beyond which a pool is so well measured that the pair network is not worth a pass for each group
_FEWEST_ROWS = 3.0  # that a sample can be counted as


class Pool(NamedTuple):
    """A weighted mean of sample matrices, with all that is needed to clean it, here or on another machine."""

    matrix: GivenMatrix
    n_samples: int
    effective_n_samples: float
    choices: Choices

    def cleaned(self) -> Estimation:
        n_independent = float(np.clip(self.effective_n_samples, _FEWEST_ROWS, self.n_samples))
        choices = replace(self.choices, effective_n_samples=n_independent)
        return clean_checked_matrix(self.matrix, self.n_samples, choices, Notes())


class Cohort:
    """Groups, and the means of their matrices. The G groups that are not odd are the *members* of those means.

    Attributes:
        groups: each one's evidence.
        choices: how a mean is cleaned.
        layout: all of their N series.
        dispersion: how far they lie apart, and which are odd.
    """

    def __init__(self, groups: dict[Hashable, Group], choices: Choices, layout: Layout, dispersion: Dispersion) -> None:
        self.groups = groups
        self.choices = choices
        self.layout = layout
        self.dispersion = dispersion
        self._members = [group for key, group in groups.items() if key not in dispersion.odd]
        self._has = np.array([layout.has(group) for group in self._members])  # G x N
        # A long group must not drown the others, so it counts for no more than its own deviation allows.
        precisions = np.array([1 / (dispersion.spread**2 + group.noise) for group in self._members])
        self._weights = precisions / precisions.sum()
        self._total = self._weighted_sum(self._weights)
        self._sketched = telling_series(self._total)
        self._neighbours = Neighbours(map(self._sketch, self._members))

    @classmethod
    def of(cls, groups: Mapping[Hashable, Group], choices: Choices) -> Self:
        layout = Layout.of(groups)
        return cls(dict(groups), choices, layout, measure_dispersion(groups, layout))

    def scale(self) -> Array:
        """Return the geometric mean of the members' standard deviations, or NaN for a series that no member has."""
        logs = np.zeros(len(self.layout))
        for group in self._members:
            logs[self.layout.positions(group)] += np.log(group.scale)
        counts = self._has.sum(axis=0)
        return np.where(counts > 0, np.exp(logs / np.maximum(counts, 1)), np.nan)

    def common(self) -> Estimation:
        """Return the cleaned mean of all members. Its links and intervals allow for their tails, gaps and memory."""
        kept = _complete_block(self._has)
        pool = self._pool(self._weights, self._total, kept, self.scale()[kept])
        pair_rows = self._pair_rows(kept)
        if len(kept) > 1:
            harmonic_mean = 1 / np.mean(1 / pair_rows[np.triu_indices(len(kept), 1)])
            pool = pool._replace(effective_n_samples=min(pool.effective_n_samples, float(harmonic_mean)))
        notes = Notes()
        if len(kept) < len(self.layout):
            lost = listed(self.layout.names.delete(kept))
            notes.warn(f"The common matrix lacks series that too few groups have: {lost}.")
        caveats = dict.fromkeys(caveat for group in self._members for caveat in group.caveats)
        return replace(pool.cleaned(), notes=tuple(notes.lines), pair_rows=pair_rows, caveats=tuple(caveats))

    def pool_for(self, group: Group) -> Pool | None:
        """Return the mean of the other members on a group's series, or None if they have no pair of those.

        A copy of the group is left out too. The mean leans towards the members that resemble the group.
        """
        has = self._has & self.layout.has(group)
        others = np.array([not member.is_copy_of(group) for member in self._members]) & (has.sum(axis=1) > 1)
        if not others.any():
            return None
        kept = _complete_block(has[others])
        if len(kept) < 2:
            return None
        leaning = self._neighbours.shares(self._sketch(group), others)
        even_part = (1 - leaning.sum()) / self._weights[others].sum()
        weights = even_part * self._weights * others + leaning
        # Few weights differ from the even ones, so correcting the total is far quicker than summing anew.
        total = even_part * self._total + self._weighted_sum(leaning - even_part * self._weights * ~others)
        pool = self._pool(weights, total, kept, np.ones(len(kept)))
        if len(self._members) > _MANY_GROUPS:
            return pool._replace(choices=replace(self.choices, eigenvectors="keep"))
        return pool

    def _weighted_sum(self, weights: Array) -> Array:
        total = np.zeros((len(self.layout), len(self.layout)))
        for weight, group in zip(weights, self._members, strict=True):
            if weight:
                total += weight * self.layout.placed(group, group.correlation)
        return total

    def _sketch(self, group: Group) -> Array:
        return self.layout.placed(group, group.correlation, np.nan)[np.ix_(self._sketched, self._sketched)]

    def _pool(self, weights: Array, total: Array, kept: np.ndarray, scale: Array) -> Pool:
        """Turn the ``total`` under some ``weights`` into a mean. Each pair's is over the members that have it."""
        has = self._has[:, kept]
        takes_part = (weights > 0) & has.any(axis=1)
        dof = np.array([group.n_samples - 1 for group in self._members])
        independent_dof = np.array([max(group.effective_n_samples - 1, 1) for group in self._members])
        pair_weights = (has.T * weights) @ has
        pair_noises = (has.T * weights**2 / independent_dof) @ has / pair_weights**2
        n_samples = 1 + int(dof[takes_part].sum())
        if not has[takes_part].all():
            n_samples = max(n_samples, len(kept) + 1)  # such a mean may have any rank
        mean = unit_diagonal(total[np.ix_(kept, kept)] / pair_weights)
        matrix = GivenMatrix(mean, scale, self.layout.columns(kept))
        return Pool(matrix, n_samples, 1 + 1 / float(pair_noises.mean()), self.choices)

    def _pair_rows(self, kept: np.ndarray) -> Array:
        """Return the number of independent Gaussian rows that each entry of the members' mean is worth."""
        block = np.ix_(kept, kept)
        gaussian_noise = np.zeros((len(kept), len(kept)))
        noise = np.zeros((len(kept), len(kept)))
        for weight, group in zip(self._weights, self._members, strict=True):
            own = weight**2 / np.maximum(group.pair_rows, 1)
            gaussian_noise += self.layout.placed(group, own)[block]
            noise += self.layout.placed(group, own * group.tails)[block]
        has = self._has[:, kept]
        pair_weights = (has.T * self._weights) @ has
        return pair_weights**2 / np.maximum(noise, gaussian_noise)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("groups", "choices", "layout", "dispersion")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "layout" not in state:
            from corr_pipeline.legacy.cohorts import cohort_state

            state = cohort_state(state)
        Cohort.__init__(self, **state)


def _complete_block(has: np.ndarray) -> np.ndarray:
    """Return series of which every pair is in some group, given G x N marks of the series that each group has.

    Of the series in a pair that no group has, the one in the fewest groups goes first. So one foreign table cannot
    push out the series of all the others, however wide it is.
    """
    n_groups = has.sum(axis=0)
    kept = n_groups > 0
    if has[:, kept].all(axis=1).any():
        return np.flatnonzero(kept)
    unknown = has.T.astype(np.float32) @ has == 0
    n_unknown = unknown[kept].sum(axis=0)
    while (candidates := np.flatnonzero(kept & (n_unknown > 0))).size:
        rarest = candidates[n_groups[candidates] == n_groups[candidates].min()]
        worst = rarest[np.argmax(n_unknown[rarest])]
        kept[worst] = False
        n_unknown -= unknown[worst]
    return np.flatnonzero(kept)
