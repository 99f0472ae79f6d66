"""How far groups lie apart beyond their sampling noise, and which of them are odd."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.groups.group import Group
from corr_pipeline.groups.layout import Layout

_FEWEST_FOR_ODD = 5  # groups, below which none is typical
_ODD_RATIO = 2  # an odd group has at least this many times a typical one's mean squared difference
_ODD_DEVIATIONS = 4  # and lies this many standard deviations beyond the others, and beyond its top mode's error
_PER_MEDIAN_DEVIATION = 1.48  # standard deviations of a normal law
_TINY = 1e-12


class Dispersion(NamedTuple):
    """The differences between the groups' true correlations, as root mean squares.

    Attributes:
        distances: from each group to the mean of the others, for the groups that share a pair of series with them.
        spread: from a typical group to the mean of all.
        odd: the groups that are far more distant than the rest. They have no part in those means.
    """

    distances: dict[Hashable, float]
    spread: float
    odd: tuple[Hashable, ...]


class _Difference(NamedTuple):
    """A group's sample correlations less the mean of the others', over the pairs that both have.

    Attributes:
        square: the mean squared difference.
        noise: the part of it that sampling explains.
        top_noise: the part of that which the group's top mode causes, in all pairs at once.
    """

    square: float
    noise: float
    top_noise: float

    @property
    def excess(self) -> float:
        return self.square - self.noise


def measure_dispersion(groups: Mapping[Hashable, Group], layout: Layout) -> Dispersion:
    differences = _differences(groups, layout, odd=())
    odd = _odd(differences)
    if odd:  # they have pulled the mean away from every other group
        differences = _differences(groups, layout, odd)
    distances = {key: float(np.sqrt(max(each.excess, 0))) for key, each in differences.items()}
    usual = [each for key, each in differences.items() if key not in odd]
    if not usual:
        return Dispersion(distances, 0.0, odd)
    # A group lies nearer to a mean that it is part of.
    spread = np.sqrt(_typical_excess(usual) * (1 - 1 / len(usual)))
    return Dispersion(distances, float(spread), odd)


def _differences(
    groups: Mapping[Hashable, Group], layout: Layout, odd: tuple[Hashable, ...]
) -> dict[Hashable, _Difference]:
    """Set each group against all the others that are not ``odd``."""

    def terms(group: Group) -> Array:
        return np.array([layout.placed(group, each) for each in (1.0, group.correlation, group.variance)])

    totals = np.zeros((3, len(layout), len(layout)))
    for key, group in groups.items():
        if key not in odd:
            totals += terms(group)
    differences = {}
    for key, group in groups.items():
        own = terms(group)
        others = totals if key in odd else totals - own
        shared = np.triu((own[0] > 0) & (others[0] > 0), 1)
        if not shared.any():
            continue
        _, correlation, variance = own[:, shared]
        n_others, sum_of_correlations, sum_of_variances = others[:, shared]
        differences[key] = _Difference(
            square=np.mean((correlation - sum_of_correlations / n_others) ** 2) + _TINY,
            noise=np.mean(variance + sum_of_variances / n_others**2) + _TINY,
            top_noise=group.top_variance / (2 * shared.sum()),
        )
    return differences


def _typical_excess(differences: list[_Difference]) -> float:
    return max(float(np.median([each.excess for each in differences])), 0.0)


def _odd(differences: dict[Hashable, _Difference]) -> tuple[Hashable, ...]:
    if len(differences) < _FEWEST_FOR_ODD:
        return ()
    typical = _typical_excess(list(differences.values()))
    log_ratios = {key: np.log(each.square / (each.noise + typical)) for key, each in differences.items()}
    logs = np.array(list(log_ratios.values()))
    deviation = _PER_MEDIAN_DEVIATION * np.median(np.abs(logs - np.median(logs)))
    limit = np.median(logs) + max(np.log(_ODD_RATIO), _ODD_DEVIATIONS * deviation)
    return tuple(
        key
        for key, each in differences.items()
        if log_ratios[key] > limit and each.excess - typical > _ODD_DEVIATIONS**2 * each.top_noise
    )
