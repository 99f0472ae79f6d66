"""What the networks see of a patch, in use and in training alike.

Its columns are components of the rest of the table, then the block's neighbours, then the block. The components are the
parts of the table's leading modes that lie outside the patch. The whole modes would not serve: one that lies within the
patch is an exact relation between its columns, which drowns all else that the pair network sees.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from corr_pipeline.cleaning.observe.sample import derived, root
from corr_pipeline.cleaning.patches.layout import Patch, choose_patches
from corr_pipeline.estimators.base import Array, Sample

_MOST_MODES = 30
_OUTSIDE = 1 / 3  # the least share of a direction that must lie outside the patch, or else that part is mostly noise


class PatchSample(NamedTuple):
    """A patch of M columns, j of which are components, in a table with k leading modes.

    Attributes:
        sample: that of the M columns.
        mixing: k x j. The components are the modes' parts outside the patch, times this.
        to_modes: k x M. It makes the modes' standardised scores of the standardised columns, but for a remainder.
        remainder: the k x k covariance of that.
    """

    sample: Sample
    mixing: Array
    to_modes: Array
    remainder: Array


def leading_modes(sample: Sample) -> Array:
    """Return the N x k leading eigenvectors, the strongest first, that lie beyond the noise of the modes after them."""
    assert sample.vectors is not None
    n_samples = sample.effective_n_samples
    before = np.arange(min(_MOST_MODES, int(n_samples / 5), sample.vectors.shape[1] // 2))
    values = sample.eigenvalues[::-1][before]
    left = sample.n_features - before
    level = (sample.eigenvalues.sum() - np.cumsum(values) + values) / left
    edge = level * (1 + np.sqrt(left / (n_samples - 1 - before))) ** 2  # Marchenko and Pastur's
    return sample.vectors[:, ::-1][:, : np.argmin(np.append(values > 1.05 * edge + 1e-6, False))]


def _weights(sample: Sample, modes: Array) -> Array:
    """The N x k weights that make the modes of standardised series. Gaps and forecasts rescale the series."""
    assert sample.vectors is not None
    values = sample.eigenvalues[-sample.vectors.shape[1] :]
    return modes * np.sqrt(np.einsum("ij,ij,j->i", sample.vectors, sample.vectors, values))[:, None]


def _outside(weights: Array, series: np.ndarray, mixing: Array) -> Array:
    """The N x j weights of a patch's components."""
    outside = weights @ mixing
    outside[series] = 0
    return outside


def _lacking(lacking: Array, outside: Array, series: np.ndarray) -> Array:
    """What the columns of a patch lack because gaps were filled, in the form that the table's ``lacking`` has."""
    if lacking.ndim == 1:
        return np.concatenate([lacking @ outside**2, lacking[series]])
    across = lacking @ outside
    return np.block([[outside.T @ across, across[series].T], [across[series], lacking[np.ix_(series, series)]]])


def patch_samples(sample: Sample, patches: Iterable[Patch]) -> Iterator[PatchSample]:
    columns = root(sample)
    modes = leading_modes(sample)
    weights = _weights(sample, modes)
    lacking = sample.filling.lacking if sample.filling else None
    scores = columns @ weights
    length = np.linalg.norm(scores, axis=0)
    for patch in patches:
        series = patch.series
        inside = columns[:, series]
        rest = scores - inside @ weights[series]
        shares, directions = np.linalg.eigh(np.eye(len(length)) - modes[series].T @ modes[series])
        mixing = directions[:, shares > _OUTSIDE] / np.sqrt(shares[shares > _OUTSIDE])
        components, sizes, turn = np.linalg.svd(rest @ mixing, full_matrices=False)
        mixing = mixing @ turn.T / sizes
        slopes = components.T @ rest
        own = None if lacking is None else _lacking(lacking, _outside(weights, series, mixing), series)
        found = derived(sample, np.hstack([components, inside]), own)
        found = replace(found, selection=float(np.log(sample.n_features / len(series))), n_components=len(sizes))
        if share := sample.identity_share:
            found = replace(found, given_eigenvalues=share + (1 - share) * found.eigenvalues)
        left = (rest - components @ slopes) / length
        yield PatchSample(found, mixing, (np.vstack([slopes, weights[series]]) / length).T, left.T @ left)


def draw_patches(sample: Sample, rng: Generator, count: int = 3) -> list[tuple[Sample, Array]]:
    """Return up to ``count`` random patches of a wide sample, for training.

    Each is its sample and the M x N map A from the standardised series to its columns. If C is the series' true
    correlation matrix, that of the patch is A C A', rescaled to a unit diagonal.
    """
    patches = [each for each in choose_patches(sample) if len(each.block) > 1]
    patches = [patches[index] for index in rng.permutation(len(patches))[:count]]
    drawn = []
    weights = _weights(sample, leading_modes(sample))
    for patch, found in zip(patches, patch_samples(sample, patches), strict=True):
        series = patch.series
        picked = series[:, None] == np.arange(sample.n_features)
        drawn.append((found.sample, np.vstack([_outside(weights, series, found.mixing).T, picked])))
    return drawn
