"""Pooling groups: how far they lie apart, which of them are odd, and the matrix of all, or of all but one."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.inputs.matrix import GivenMatrix
from corr_pipeline.cleaning.labels import flat_names
from corr_pipeline.cleaning.matrices import clean_checked_matrix
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.groups.group import Group
from corr_pipeline.groups.neighbours import MOST_SERIES, Neighbours
from corr_pipeline.limits import check_matrix_size
from corr_pipeline.phrases import listed, quoted
from corr_pipeline.rescaling import unit_diagonal

_FEWEST_FOR_ODD = 5  # groups, below which none is typical
_MANY_GROUPS = 20  # beyond which a pool is so well measured that the pair network is not worth a pass for each group


class Cohort:
    """Groups, set side by side on all of their N series.

    Attributes:
        groups: each one's evidence.
        names: the series' labels, or their positions if the tables have no labels.
        distances: for each group, the root mean square difference between its true correlations and the others' mean.
        spread: the same for a typical group and the mean of all. Both have the sampling noise taken out.
        odd: the groups that are far more distant than the rest. They have no part in any pool.
    """

    def __init__(self, groups: Mapping[Hashable, Group], choices: Choices) -> None:
        self.groups, self.choices = dict(groups), choices
        self._line_up()
        self._measure()
        self._pool = [group for key, group in groups.items() if key not in self.odd]
        self._has = np.array([np.isin(range(len(self.names)), self.positions(each)) for each in self._pool])
        # A long group must not drown the others, so it counts for no more than its own deviation allows.
        self._weights = np.array([1 / (self.spread**2 + group.noise) for group in self._pool])
        self._weights /= self._weights.sum()
        self._total = self._sum(self._weights)
        self._neighbours = Neighbours(map(self._sketch, self._pool))

    def _line_up(self) -> None:
        columns = {key: group.columns for key, group in self.groups.items()}
        shapes = {key: "labels" if c.labels is not None else len(c.kept) + len(c.dropped) for key, c in columns.items()}
        (first, self._shape), *_ = shapes.items()
        for key in (key for key, shape in shapes.items() if shape != self._shape):
            raise CorrPipelineError(
                f"The series of groups {quoted(first)} and {quoted(key)} cannot be matched. Give arrays that all have "
                "the same columns, or DataFrames, which are matched by label."
            )
        every = {str(label): label for each in columns.values() for label in each.names}
        check_matrix_size(len(every))
        self.names: Any = pd.Index(list(every.values()) if self._shape == "labels" else sorted(every.values()))
        self._places = {str(label): position for position, label in enumerate(self.names)}

    def positions(self, group: Group) -> np.ndarray:
        """Return where a group's series are among the cohort's, or −1 for one that only a newcomer has."""
        if group.names == list(self._places):
            return np.arange(len(self._places))
        return np.array([self._places.get(label, -1) for label in group.names])

    def placed(self, group: Group, values: Array | float, fill: float = 0.0) -> Array:
        """Return N x N values, not to be changed, that are a group's on its own series and ``fill`` elsewhere."""
        size, own = len(self.names), self.positions(group)
        if np.array_equal(own, np.arange(size)):
            return np.broadcast_to(values, (size, size))
        whole = np.full((size + 1, size + 1), fill)
        whole[np.ix_(own, own)] = values
        return whole[:size, :size]

    def _measure(self) -> None:
        def terms(group: Group) -> Array:
            return np.array([self.placed(group, each) for each in (1.0, group.correlation, group.variance)])

        totals, found = sum(map(terms, self.groups.values())), {}
        for key, group in self.groups.items():
            own = terms(group)
            count, correlation, variance = totals - own
            if (pairs := np.triu((own[0] > 0) & (count > 0), 1)).any():
                count = count[pairs]
                square = np.mean((own[1][pairs] - correlation[pairs] / count) ** 2)
                noise = np.mean(own[2][pairs] + variance[pairs] / count**2)
                found[key] = square + 1e-12, noise + 1e-12, group.top_variance / (2 * pairs.sum())
        square, noise, together = np.array(list(found.values()) or [(1, 1, 0)]).T
        self.distances = dict(zip(found, np.sqrt(np.maximum(square - noise, 0)).tolist(), strict=False))
        typical = max(float(np.median(square - noise)), 0)
        self.spread = float(np.sqrt(typical * (1 - 1 / len(self.groups))))
        # Odd is twice the expected square, and four standard deviations beyond both the others and its own top mode.
        logs = np.log(square / (noise + typical))
        scatter = 1.48 * np.median(np.abs(logs - np.median(logs)))
        odd = (logs - np.median(logs) > max(np.log(2), 4 * scatter)) & (square - noise - typical > 16 * together)
        self.odd = [key for key, is_odd in zip(found, odd, strict=False) if is_odd and len(found) >= _FEWEST_FOR_ODD]

    def _sum(self, weights: Array) -> Array | float:
        return sum(weights[i] * self.placed(self._pool[i], self._pool[i].correlation) for i in np.flatnonzero(weights))

    def _sketch(self, group: Group) -> Array:
        step = -(-len(self.names) // MOST_SERIES)
        return self.placed(group, group.correlation, np.nan)[::step, ::step]

    def common(self) -> Estimation:
        """Return the cleaned mean of the groups, with the geometric mean of their standard deviations."""
        logs, notes = np.zeros(len(self.names)), Notes()
        for group in self._pool:
            logs[self.positions(group)] += np.log(group.scale)
        scale = np.exp(logs / np.maximum(self._has.sum(axis=0), 1))
        result = self._cleaned(self._weights, self._total, self.choices, scale)
        if len(result.series.kept) < len(self.names):
            lost = listed(self.names.difference(flat_names(result.series), sort=False))
            notes.warn(f"The common matrix lacks series that too few groups have: {lost}.")
        return replace(result, notes=tuple(notes.lines))

    def prior_for(self, group: Group) -> Estimation | None:
        """Return the cleaned mean of all groups but this one and any copy of it, or None if no group is left."""
        others = np.array([not _is_same(each, group) for each in self._pool])
        if not others.any():
            return None
        shares = self._neighbours.shares(self._sketch(group), others)
        even = (1 - shares.sum()) / self._weights[others].sum()
        change = shares - even * self._weights * ~others
        choices = replace(self.choices, eigenvectors="keep") if len(others) > _MANY_GROUPS else self.choices
        total = even * self._total + self._sum(change)
        return self._cleaned(even * self._weights * others + shares, total, choices, np.ones(len(self.names)))

    def _cleaned(self, weights: Array, total: Any, choices: Choices, scale: Array) -> Estimation:
        """Clean a weighted sum of the groups' matrices. Each pair is a mean over the groups that have it."""
        dof, effective = np.array([(each.n_samples - 1, each.effective_n_samples - 1) for each in self._pool]).T
        rows, noises = 1 + int(dof @ (weights > 0)), weights**2 / np.maximum(effective, 1)
        if self._has.all():
            kept, noise = np.arange(len(total)), noises.sum()
        else:
            kept = _complete_block((self._has.T * weights) @ self._has)
            has = self._has[:, kept]
            weight = (has.T * weights) @ has
            total, noise = total[np.ix_(kept, kept)] / weight, np.mean((has.T * noises) @ has / weight**2)
            rows = max(rows, len(kept) + 1)  # such a mean may have any rank
        choices = replace(choices, effective_n_samples=float(np.clip(1 + 1 / noise, 3, rows)))
        matrix = GivenMatrix(unit_diagonal(total), scale[kept], self._columns(kept))
        return clean_checked_matrix(matrix, rows, choices, Notes())

    def _columns(self, kept: np.ndarray) -> Columns:
        if self._shape == "labels":
            return Columns(self.names[kept], kept, dict.fromkeys(self.names.delete(kept), "in too few groups"))
        kept = self.names.to_numpy()[kept]
        lost = np.setdiff1d(np.arange(self._shape), kept).tolist()
        return Columns(None, kept, dict.fromkeys(lost, "in too few groups"))


def _is_same(one: Group, other: Group) -> bool:
    a, b = one.correlation, other.correlation
    return one is other or (a.shape == b.shape and abs(a[0, -1] - b[0, -1]) < 1e-9 and np.allclose(a, b, 0, 1e-9))


def _complete_block(weights: Array) -> np.ndarray:
    """Return the series that are left once those in the most unknown pairs are dropped, until every pair is known."""
    known = weights > 0
    rarity = 1 / (2 + np.diag(weights))  # settles ties
    unknown, kept = np.sum(~known, axis=0), np.ones(len(known), dtype=bool)
    while (unknown * kept).any():
        worst = np.argmax((unknown + rarity) * kept)
        kept[worst], unknown = False, unknown - ~known[worst]
    return np.flatnonzero(kept)
